/* The keys of the primary's items that did not fit on a replica, for as long as it lacks them. */
#ifndef REPLICATION_REFUSALS_H
#define REPLICATION_REFUSALS_H

#include "base/buffer.h"

enum { REFUSALS_MAX = 256 };

/* Zeroed, it is empty. */
struct refusals {
    size_t count;
    uint64_t hashes[REFUSALS_MAX];
    struct buffer keys[REFUSALS_MAX];
    bool has_overflowed; /* there are more, which only a full copy finds */
};

void refusals_clear(struct refusals *refusals);
void refusals_add(struct refusals *refusals, struct span key);
void refusals_remove(struct refusals *refusals, struct span key);

/* Appends a MESSAGE_KEY for each. */
void refusals_list(const struct refusals *refusals, struct buffer *messages);

static inline bool refusals_exist(const struct refusals *refusals) {
    return refusals->count > 0 || refusals->has_overflowed;
}

#endif
