/* Showing what commands do to the watchers, the hot keys and the curve. For a request that none of
 * them wants, that costs a quick hash and three comparisons. For this folder only. */
#ifndef CACHE_OBSERVE_H
#define CACHE_OBSERVE_H

#include "cache.h"

/* The server cannot see the engine's hash, and a good one would cost too much here. */
static inline uint64_t quick_hash(struct span key, uint64_t seed) {
    const uint64_t odd = 0x9e3779b97f4a7c15;
    uint64_t word = 0;
    uint64_t hash = seed + key.size;
    for (size_t at = 0; at + sizeof word < key.size; at += sizeof word) {
        memcpy(&word, key.bytes + at, sizeof word);
        hash = __builtin_bswap64((hash ^ word) * odd);
    }
    if (key.size >= sizeof word)
        memcpy(&word, span_end(key) - sizeof word, sizeof word);
    for (size_t at = 0; key.size < sizeof word && at < key.size; at++)
        word = word << 8 | (unsigned char)key.bytes[at];
    hash = (hash ^ word) * odd;
    hash = (hash ^ hash >> 32) * odd;
    return hash ^ hash >> 32;
}

struct observation {
    uint64_t hash;
    bool is_sampled; /* for the hot keys */
};

/* Returns whether anyone has use for this request. */
static inline bool is_observed(struct caller *caller, struct span key, unsigned kinds,
                               struct observation *observation) {
    const struct cache *cache = caller->cache;
    *observation =
        (struct observation){quick_hash(key, cache->seed), request_is_sampled(&caller->sampler)};
    return observation->is_sampled || curve_samples(&cache->curve, observation->hash) ||
           watchers_want(&cache->watchers, kinds);
}

/* For a request that is observed. */
void observe_get(struct caller *caller, struct observation observation, const pc_item *item,
                 bool counts_as_get);
void observe_store(struct caller *caller, struct observation observation,
                   const struct operation *op, const pc_item *item, enum outcome outcome);
void observe_count(struct caller *caller, struct observation observation, struct span key,
                   const struct result *result);
/* `item` is as it was, or NULL if nothing was deleted. */
void observe_delete(struct caller *caller, struct observation observation,
                    const struct operation *op, const pc_item *item);

/* The same for any key that `command` removes, without counting it as a request for that key. */
void observe_removal(struct cache *cache, const char *command, struct span key,
                     const pc_item *item);

#endif
