/* Caches of several sizes in miniature, for one sample of the keys. They keep no values, and evict
 * as the default engine does: see engines/default/policy.h. One thread at a time. */
#ifndef INSIGHT_MINIATURE_H
#define INSIGHT_MINIATURE_H

#include "default/reuse.h"

#include <plugcached/engine.h>

enum { MINIATURES = 5, SAMPLED_KEYS = 16384 };

struct sampled_key {
    uint64_t hash; /* 0 for none */
    uint32_t size;
    uint32_t expiry;
    uint16_t stamps[MINIATURES];
    uint8_t bits[MINIATURES];
    bool is_refilling; /* the real cache has missed it, so the next store is for that */
};

struct miniature {
    uint64_t capacity, bytes;
    uint64_t stored; /* since the last tick */
    uint32_t clock, learned_at;
    uint32_t items, listed;
    bool has_evicted;
    uint16_t list[SAMPLED_KEYS]; /* has each key that is present, and some that were */
    struct reuse reuse;
};

/* Zeroed, they are empty. */
struct miniatures {
    uint64_t random;
    struct sampled_key keys[SAMPLED_KEYS];
    struct miniature each[MINIATURES]; /* the smallest first */
};

/* Forgets the keys whose hashes are above `highest`, and gives the caches these capacities. */
void miniatures_resize(struct miniatures *all, uint64_t highest, const uint64_t capacities[]);

/* Returns a bit for each cache that misses. `size` is 0 if the real cache has missed too. */
unsigned miniatures_get(struct miniatures *all, uint64_t hash, uint32_t size, uint32_t expiry,
                        pc_time now);
void miniatures_store(struct miniatures *all, uint64_t hash, uint32_t size, uint32_t expiry);
void miniatures_remove(struct miniatures *all, uint64_t hash);

#endif
