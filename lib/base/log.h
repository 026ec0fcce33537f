/* Messages for the operator, on standard error. Each is one line of plain text. */
#ifndef BASE_LOG_H
#define BASE_LOG_H

#include <plugcached/engine.h>
#include <stdarg.h>
#include <stdatomic.h>

/* Says what went wrong, after the program's name. Returns false, for `return complain(...)`. */
bool complain(const char *format, ...) PC_PRINTF(1, 2);

struct logger {
    _Atomic unsigned verbosity;
};

static inline bool log_shows(const struct logger *logger, pc_log_level level) {
    return atomic_load_explicit(&logger->verbosity, memory_order_relaxed) >= level;
}

void log_at(const struct logger *logger, pc_log_level level, const char *format, ...)
    PC_PRINTF(3, 4);
void log_list(const struct logger *logger, pc_log_level level, const char *format,
              va_list arguments) PC_PRINTF(3, 0);

#endif
