/* A pc_host.log for tests that call an engine's parts directly. */
#ifndef UNIT_SILENCE_H
#define UNIT_SILENCE_H

#include <plugcached/engine.h>

static inline void log_nothing(const pc_host *host, pc_log_level level, const char *format, ...) {
    (void)host;
    (void)level;
    (void)format;
}

#endif
