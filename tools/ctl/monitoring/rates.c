/* Rates from pairs of samples. */
#include "rates.h"

#include "base/clock.h"
#include "ctl/common/decimal.h"

#include <stdio.h>

/* Each is the sum of up to two statistics. */
static const char *const sources[RATE_COUNT][2] = {
    [RATE_GETS] = {"cmd_get"},
    [RATE_HITS] = {"get_hits"},
    [RATE_MISSES] = {"get_misses"},
    [RATE_SETS] = {"cmd_set"},
    [RATE_DELETES] = {"delete_hits", "delete_misses"},
    [RATE_EVICTIONS] = {"evictions"},
    [RATE_BYTES_IN] = {"bytes_read"},
    [RATE_BYTES_OUT] = {"bytes_written"},
    [LEVEL_CONNECTIONS] = {"curr_connections"},
    [LEVEL_ITEMS] = {"curr_items"},
    [LEVEL_BYTES] = {"bytes"},
};

/* A counter that has fallen was reset meanwhile. */
static void take_figures(struct gauge *gauge, const struct statistics *statistics) {
    int64_t now = nanoseconds_of(CLOCK_MONOTONIC);
    double seconds = (double)(now - gauge->nanoseconds) / NANOSECONDS;
    for (enum rate_id id = 0; id < RATE_COUNT; id++) {
        uint64_t old = gauge->counts[id];
        uint64_t new = statistics_number(statistics, sources[id][0]) +
                       (sources[id][1] ? statistics_number(statistics, sources[id][1]) : 0);
        gauge->counts[id] = new;
        gauge->rates[id] = id >= FIRST_LEVEL ? (double)new
                           : gauge->is_up    ? (double)(new >= old ? new - old : new) / seconds
                                             : 0;
    }
    gauge->nanoseconds = now;
}

bool gauge_sample(struct gauge *gauge, const struct link_options *access, bool with_hot_keys) {
    struct statistics statistics = {0};
    if (!gauge->is_up)
        peer_open(&gauge->peer, gauge->where, access);
    if (statistics_fetch(&gauge->peer, "", &statistics))
        take_figures(gauge, &statistics);
    statistics_free(&statistics);
    /* memcached has none, and -X forbids them. */
    if (with_hot_keys && !peer_failed(&gauge->peer))
        statistics_fetch_if_offered(&gauge->peer, "hotkeys", &gauge->hot_keys);
    gauge->is_up = true;
    if (peer_failed(&gauge->peer))
        gauge_close(gauge);
    return gauge->is_up;
}

void gauge_close(struct gauge *gauge) {
    if (gauge->is_up)
        link_close(&gauge->peer.link);
    statistics_free(&gauge->hot_keys);
    memset(gauge->rates, 0, sizeof gauge->rates);
    gauge->is_up = false;
}

void gauges_sum(const struct gauge *gauges, size_t count, double sums[RATE_COUNT]) {
    for (enum rate_id id = 0; id < RATE_COUNT; id++) {
        sums[id] = 0;
        for (size_t i = 0; i < count; i++)
            sums[id] += gauges[i].rates[id];
    }
}

void format_hit_percent(const double rates[RATE_COUNT], char text[8]) {
    double asked = rates[RATE_HITS] + rates[RATE_MISSES];
    if (asked > 0)
        snprintf(text, 8, "%.1f", percent(rates[RATE_HITS], asked));
    else
        snprintf(text, 8, "-");
}
