/* The few statistics that tell one run of a server from another, and whether it has lost items. */
#ifndef CTL_TRANSFER_FINGERPRINT_H
#define CTL_TRANSFER_FINGERPRINT_H

#include "ctl/common/peer.h"

struct fingerprint {
    uint64_t pid;
    uint64_t started; /* Unix time by the server's clock */
    uint64_t evictions, total_items;
    bool is_replica;
};

bool fingerprint_fetch(struct peer *peer, struct fingerprint *fingerprint);

/* False proves two processes. True does not prove one: containers may start together as pid 1. */
bool fingerprint_agree_on_process(const struct fingerprint *left, const struct fingerprint *right);

/* Whether the peer is known to have evicted nothing between the two. */
bool fingerprint_show_no_eviction(const struct peer *peer, const struct fingerprint *then,
                                  const struct fingerprint *now);

#endif
