/* Sampling the servers of a pool, again and again. */
#ifndef CTL_MONITORING_RATES_H
#define CTL_MONITORING_RATES_H

#include "ctl/common/statistics.h"

enum rate_id {
    RATE_GETS,
    RATE_HITS,
    RATE_MISSES,
    RATE_SETS,
    RATE_DELETES,
    RATE_EVICTIONS,
    RATE_BYTES_IN,
    RATE_BYTES_OUT,
    FIRST_LEVEL, /* these are as they stand, not per second */
    LEVEL_CONNECTIONS = FIRST_LEVEL,
    LEVEL_ITEMS,
    LEVEL_BYTES,
    RATE_COUNT,
};

/* Zero it, and set `where`. */
struct gauge {
    const char *where;
    struct peer peer; /* after a failure, its link says why */
    bool is_up;
    int64_t nanoseconds;
    uint64_t counts[RATE_COUNT];
    double rates[RATE_COUNT];   /* since the sample before; 0 if there was none */
    struct statistics hot_keys; /* if asked for, and the server shows them */
};

/* Connects if need be. Returns whether the server is up. */
bool gauge_sample(struct gauge *gauge, const struct link_options *access, bool with_hot_keys);
void gauge_close(struct gauge *gauge);

void gauges_sum(const struct gauge *gauges, size_t count, double sums[RATE_COUNT]);

/* To one decimal, or a dash if nothing was asked for. */
void format_hit_percent(const double rates[RATE_COUNT], char text[8]);

#endif
