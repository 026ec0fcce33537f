/* The default engine's state, which its files share.
 *
 * Keys are spread over shards by their hash. Each shard has its own index, slabs and counters, so
 * writers share no lock. Memory is not divided: pages move between shards as between classes.
 *
 * Lock order: an index's split lock, one bucket, then any one of a slab, the LRU list and an
 * index's overflow lock, then the page pool. Nobody evicts while holding a lock. */
#ifndef DEFAULT_STATE_H
#define DEFAULT_STATE_H

#include "blob.h"
#include "common/hash.h"
#include "index.h"
#include "lru.h"
#include "policy.h"
#include "slabs.h"

/* What has happened to the items of one class. `stats reset` zeroes these. */
enum class_event {
    EVENT_EVICTED,
    EVENT_EVICTED_NONZERO,
    EVENT_EVICTED_UNFETCHED,
    EVENT_EVICTED_ACTIVE,
    EVENT_OUT_OF_MEMORY,
    EVENT_RECLAIMED,
    EVENT_CRAWLER_RECLAIMED,
    EVENT_CRAWLER_CHECKED,
    EVENT_EXPIRED_UNFETCHED,
    EVENT_DIRECT_RECLAIMS,
    EVENT_GET_EXPIRED,
    EVENT_GET_FLUSHED,
    EVENT_PAGES_MOVED,
    EVENT_RESCUES,
    CLASS_EVENTS
};

struct class_counts {
    _Alignas(64) tally items;
    tally bytes;
    tally evicted_idle; /* seconds for which the last victim had been idle */
    tally events[CLASS_EVENTS];
};

struct shard {
    struct index index;
    _Atomic uint64_t flushed_revision;      /* items up to this one were flushed */
    _Alignas(64) _Atomic uint64_t revision; /* the last one issued */
    tally stored_bytes;                     /* drives the policy's clock */
    tally vacated;                          /* dead items freed, whose room no store has taken */
    struct slabs slabs;
    struct class_counts counts[PC_GROUP_MAX + 1];
};

/* A round of all pages, looking for those that hold expired or flushed items. */
struct dead_search {
    version_lock lock;
    uint32_t position;
    uint32_t page_count; /* when the round started; later pages must not take the others' turns */
    _Atomic uint32_t remaining;
    _Atomic uint32_t started_at, started_flush;
};

/* The hand that evicts, a page at a time. */
struct hand {
    tally steps;
    tally calls;             /* for the threshold */
    _Atomic float threshold; /* items at least this stale go */
};

struct pc_engine {
    const pc_host *host;
    struct hasher hasher;
    struct shard *shards;
    unsigned shard_count; /* a power of two */
    bool evict;
    bool plain_lru;
    struct class_plan plan;
    _Atomic pc_time flush_at; /* 0 if none is waiting */
    _Atomic uint32_t flushes;
    struct classes classes;
    struct pages pages;
    struct policy policy;
    struct lru lru;

    _Alignas(64) struct blobs blobs;
    struct dead_search dead_search;
    _Atomic bool has_vacated; /* some shard may have; it spares most stores a look at each */
    struct hand hand;
    version_lock flush_lock;
};

static inline struct shard *shard_of(const pc_engine *engine, uint64_t hash) {
    return &engine->shards[hash >> 56 & (engine->shard_count - 1)];
}

static inline uint8_t class_of(const pc_engine *engine, const struct chunk *chunk) {
    return atomic_load_explicit(&page_of(&engine->pages, chunk)->class_id, memory_order_relaxed);
}

#endif
