/* The statistics that tell one run of a server from another. */
#include "snapshot.h"

#include "ctl/common/statistics.h"

enum { ROUNDING_SECONDS = 2 };

bool snapshot_fetch(struct peer *peer, struct snapshot *snapshot) {
    struct statistics all = {0};
    bool fetched = statistics_fetch(peer, "", &all);
    *snapshot = (struct snapshot){.pid = statistics_number(&all, "pid"),
                                  .started = statistics_number(&all, "time") -
                                             statistics_number(&all, "uptime"),
                                  .evictions = statistics_number(&all, "evictions"),
                                  .total_items = statistics_number(&all, "total_items"),
                                  .failed_reads = statistics_number(&all, "damaged_records") +
                                                  statistics_number(&all, "disk_read_errors"),
                                  .is_replica = span_is(statistics_text(&all, "role"), "replica")};
    snapshot->has_peer =
        !snapshot->is_replica && statistics_text(&all, "replication_link").size > 0;
    statistics_free(&all);
    return fetched;
}

bool snapshots_agree_on_process(const struct snapshot *left, const struct snapshot *right) {
    return left->pid == right->pid && left->started <= right->started + ROUNDING_SECONDS &&
           right->started <= left->started + ROUNDING_SECONDS;
}

/* A restart or `stats reset` takes the counts back to 0, and would hide evictions. */
bool snapshots_show_no_eviction(const struct peer *peer, const struct snapshot *then,
                                const struct snapshot *now) {
    return peer->never_evicts ||
           (snapshots_agree_on_process(then, now) && now->total_items >= then->total_items &&
            now->evictions == then->evictions);
}
