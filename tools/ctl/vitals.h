/* The few statistics that tell one run of a server from another, and whether it has lost items. */
#ifndef CTL_VITALS_H
#define CTL_VITALS_H

#include "peer.h"

struct vitals {
    uint64_t pid;
    uint64_t started; /* Unix time by the server's clock */
    uint64_t evictions, total_items;
    bool is_replica;
};

bool vitals_fetch(struct peer *peer, struct vitals *vitals);

/* False proves two processes. True does not prove one: containers may start together as pid 1. */
bool vitals_agree_on_process(const struct vitals *left, const struct vitals *right);

/* Whether the peer is known to have evicted nothing between the two. */
bool vitals_show_no_eviction(const struct peer *peer, const struct vitals *then,
                             const struct vitals *now);

#endif
