/* A pool, prepared for placing keys by one scheme. */
#ifndef CTL_POOL_PLACEMENT_H
#define CTL_POOL_PLACEMENT_H

#include "pool.h"

struct placement {
    struct pool pool;
    const struct scheme *scheme;
    uint64_t points_per_weight;
    struct buffer points;         /* a ring, for the schemes that are computed here */
    struct memcached_st *library; /* for the others */
};

/* A scheme is one of each. A preparer says why it fails. A finder returns a server's index. */
typedef bool scheme_preparer(struct placement *placement);
typedef size_t scheme_finder(const struct placement *placement, struct span key);

#endif
