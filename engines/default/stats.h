/* The statistics. It has the contract that engine.h gives it. */
#ifndef DEFAULT_STATS_H
#define DEFAULT_STATS_H

#include <plugcached/engine.h>

pc_status default_stats(pc_engine *engine, const char *section, pc_emit *emit, void *context);

#endif
