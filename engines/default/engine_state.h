/* The parts of the default engine. Each is changed only by the module that its header or the
 * comment beside it names; the rest is fixed at the start.
 *
 * Lock order: an index's split lock, one bucket (or with that lock, several), then any one of a
 * slab, the LRU list, the heap, an index's overflow lock and the flush lock, then the page pool.
 * Nobody evicts while holding a lock. */
#ifndef DEFAULT_ENGINE_STATE_H
#define DEFAULT_ENGINE_STATE_H

#include "blob.h"
#include "dead_search.h"
#include "kit/hash.h"
#include "lru.h"
#include "policy.h"
#include "shard.h"

/* The clock hand that evicts, a page at a time. */
struct hand {
    tally steps, position;   /* sweep.c; the position is within a page of blobs */
    tally surveys;           /* sampling.c */
    tally chunks_to_survey;  /* sampling.c: the threshold is measured anew after so many */
    tally surveyed_estimate; /* sampling.c: or when the policy has learned more */
    _Atomic float threshold; /* sampling.c: items of at most this worth go */
};

struct pc_engine {
    const pc_host *host;
    struct hasher hasher;
    struct shard *shards;
    unsigned shard_count; /* a power of two */
    bool evict;
    bool plain_lru;
    bool is_tier; /* so what it evicts is not lost */
    struct class_plan plan;
    struct memory_file *memory_file; /* memory_file.c: NULL without -e */
    _Atomic pc_time flush_at;        /* items.c: 0 if none is waiting */
    _Atomic uint32_t flushes;        /* items.c */
    struct classes classes;
    struct pages pages;
    struct policy policy;
    struct lru lru;

    _Alignas(64) struct blobs blobs;
    struct dead_search dead_search;
    _Atomic bool has_vacated; /* items.c: some shard may have; spares most stores a look at each */
    struct hand hand;
    version_lock flush_lock; /* items.c */
};

static inline struct shard *shard_of(const pc_engine *engine, uint64_t hash) {
    return &engine->shards[hash >> 56 & (engine->shard_count - 1)];
}

static inline uint8_t class_of(const pc_engine *engine, const struct chunk *chunk) {
    return atomic_load_explicit(&page_of(&engine->pages, chunk)->class_id, memory_order_relaxed);
}

#endif
