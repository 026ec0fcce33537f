/* A shard: the items whose keys have certain hashes. Each shard has its own index, slabs and
 * counters, so writers share no lock. Memory is not divided: pages move between shards as between
 * classes. items.c changes a shard's own fields. */
#ifndef DEFAULT_SHARD_H
#define DEFAULT_SHARD_H

#include "class_counts.h"
#include "index.h"
#include "slabs.h"

struct shard {
    struct index index;
    _Atomic uint64_t flushed_revision;      /* items up to this one were flushed */
    _Alignas(64) _Atomic uint64_t revision; /* the last one issued */
    tally stored_bytes;                     /* drives the policy's clock */
    tally vacated;                          /* dead items freed, whose room no store has taken */
    struct slabs slabs;
    struct class_counts counts[PC_GROUP_MAX + 1];
};

#endif
