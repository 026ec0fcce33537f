/* The few statistics that tell one run of a server from another, and whether it has lost items. */
#ifndef CTL_TRANSFER_SNAPSHOT_H
#define CTL_TRANSFER_SNAPSHOT_H

#include "ctl/common/peer.h"

struct snapshot {
    uint64_t pid;
    uint64_t started; /* Unix time by the server's clock */
    uint64_t evictions, total_items;
    uint64_t failed_reads; /* of damaged records or bad sectors */
    bool is_replica, has_peer;
};

bool snapshot_fetch(struct peer *peer, struct snapshot *snapshot);

/* False proves two processes. True does not prove one: containers may start together as pid 1. */
bool snapshots_agree_on_process(const struct snapshot *left, const struct snapshot *right);

/* Whether the peer is known to have evicted nothing between the two. */
bool snapshots_show_no_eviction(const struct peer *peer, const struct snapshot *then,
                                const struct snapshot *now);

#endif
