/* The statistics that tell one run of a server from another. */
#include "vitals.h"

#include "statistics.h"

enum { ROUNDING_SECONDS = 2 };

bool vitals_fetch(struct peer *peer, struct vitals *vitals) {
    struct statistics all = {0};
    bool fetched = statistics_fetch(peer, "", &all);
    *vitals = (struct vitals){.pid = statistics_number(&all, "pid"),
                              .started = statistics_number(&all, "time") -
                                         statistics_number(&all, "uptime"),
                              .evictions = statistics_number(&all, "evictions"),
                              .total_items = statistics_number(&all, "total_items"),
                              .is_replica = span_is(statistics_text(&all, "role"), "replica")};
    statistics_free(&all);
    return fetched;
}

bool vitals_agree_on_process(const struct vitals *left, const struct vitals *right) {
    return left->pid == right->pid && left->started <= right->started + ROUNDING_SECONDS &&
           right->started <= left->started + ROUNDING_SECONDS;
}

/* A restart or `stats reset` takes the counts back to 0, and would hide evictions. */
bool vitals_show_no_eviction(const struct peer *peer, const struct vitals *then,
                             const struct vitals *now) {
    return peer->never_evicts ||
           (vitals_agree_on_process(then, now) && now->total_items >= then->total_items &&
            now->evictions == then->evictions);
}
