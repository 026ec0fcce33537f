/* The cache: what each command means, written once for every protocol and every engine. It is the
 * only caller of the engine, and it formats no reply.
 *
 * A command that the engine has no primitive for is a get, a decision, and a write on the
 * condition that nothing has changed. If something has, it starts again; no lock is taken. */
#ifndef CACHE_CACHE_H
#define CACHE_CACHE_H

#include "base/clock.h"
#include "base/counters.h"
#include "base/log.h"
#include "base/settings.h"
#include "changes.h"
#include "order.h"
#include "plugin.h"
#include "prefixes.h"
#include "storage.h"
#include "tickets.h"

struct flushes {
    pthread_mutex_t lock;
    _Atomic pc_time last;    /* the time that the last flush was for, or 0 */
    _Atomic pc_time pending; /* the same, until it is counted as done */
    _Atomic uint64_t done;
};

struct cache {
    pc_host host; /* first, so that the engine's callbacks can find the rest */
    struct storage storage;
    const struct settings *settings;
    const struct plugin *plugin;
    struct logger *logger;
    const pc_list_functions *list; /* these five may be NULL */
    const pc_backup_functions *backup;
    const pc_prefetch_functions *prefetch;
    const pc_backpressure_functions *backpressure;
    const pc_metadata_functions *metadata;
    pc_memory_functions memory;
    struct clock clock;
    struct changes *changes; /* NULL unless replicas are allowed */
    _Atomic bool is_replica;
    _Atomic uint64_t memory_limit;
    struct flushes flushes;
    _Atomic uint64_t note_outlives; /* the note is gone once so many flushes are done */
    struct prefixes prefixes;
    struct tickets tickets;
    struct counter_registry counters;
};

/* One thread's use of the cache. */
struct caller {
    struct cache *cache;
    struct counters *counters;
    char *room; /* where small values are copied; each call may overwrite the last one's */
    size_t room_size;
    pc_ticket ticket; /* the highest that its writes got; the reply must wait for it */
};

/* cache.c. On failure cache_open has said why, and there is nothing to close. */
bool cache_open(struct cache *cache, const struct settings *settings, const struct plugin *plugin,
                struct logger *logger);
void cache_close(struct cache *cache);
bool caller_init(struct caller *caller, struct cache *cache);
void caller_destroy(struct caller *caller);

static inline pc_time cache_now(const struct cache *cache) {
    return clock_now(&cache->clock);
}

static inline void cache_release(const struct cache *cache, pc_item *item) {
    storage_release(&cache->storage, item);
}

/* Whether a write would block its thread now. An event loop then puts the write off. */
static inline bool cache_writes_would_wait(const struct cache *cache) {
    return cache->backpressure && cache->backpressure->writes_would_wait(cache->storage.engine);
}

/* fetch.c */

/* Looks up a batch of keys and counts nothing. Call cache_count_lookup for each that is used. */
void cache_lookup(struct caller *caller, pc_item *const items[], size_t count);
/* Lets the engine prefetch keys that are about to be used. */
void cache_prefetch(const struct cache *cache, pc_item *const items[], size_t count);
enum outcome cache_count_lookup(struct caller *caller, const pc_item *item, uint32_t options);
/* Whether the item's next meta get wins the recache, which takes cache_claim. */
bool cache_awaits_winner(const pc_item *item);
/* Whether cache_fetch would win the recache now, which is a write. */
bool cache_would_win(struct caller *caller, const struct order *order);
/* As cache_fetch, but the values of the last cache_lookup stay as they are. */
void cache_claim(struct caller *caller, const struct order *order, struct result *result);
/* One key, with any of touch, create and recache. */
void cache_fetch(struct caller *caller, const struct order *order, struct result *result);
/* One key, neither used nor counted. */
enum outcome cache_peek(struct caller *caller, pc_item *item, uint32_t flags);

/* store.c */

/* The size that memcached would give the item, which is what -I limits. */
uint64_t cache_item_size(const struct cache *cache, uint64_t key_size, uint64_t value_size,
                         uint32_t flags);
bool cache_fits(const struct cache *cache, const struct order *order, uint64_t value_size);
/* Room in the engine for a value that is still arriving. False if it has none to lend. */
bool cache_allocate(struct caller *caller, pc_item *item);
/* result->item has the value. A handle there, from cache_allocate, stays the caller's. */
void cache_store(struct caller *caller, const struct order *order, struct result *result);
/* A store was refused, as OUTCOME_TOO_LARGE or OUTCOME_NO_MEMORY. This may remove the old value. */
void cache_refuse_store(struct caller *caller, const struct order *order, uint64_t value_size,
                        enum outcome outcome);

/* delete.c */
void cache_delete(struct caller *caller, const struct order *order, struct result *result);

/* flush.c */
enum outcome cache_flush(struct caller *caller, int64_t exptime);
/* The same at a time of our own clock, uncounted, and whatever -F says. */
enum outcome cache_flush_at(struct caller *caller, pc_time when);
/* How many flushes have taken effect since the start. All of them are then in the log. */
uint64_t cache_flushes_done(struct cache *cache);

/* arithmetic.c */
void cache_arithmetic(struct caller *caller, const struct order *order, struct result *result);

/* upkeep.c */

/* One step of the key listing. Held keys are left out unless `with_held`. */
enum outcome cache_list(struct cache *cache, uint64_t *cursor, bool with_held, pc_visit *visit,
                        void *context);
pc_status cache_set_limit(struct cache *cache, uint64_t bytes);
pc_status cache_give_up_page(struct cache *cache, uint32_t group);
pc_status cache_backup(struct cache *cache);
/* Frees dead items for a fraction of a millisecond. Returns whether there may be more. */
bool cache_reclaim(struct cache *cache);

/* copy.c: items exactly as the engine has them, held keys too, for replication. Nothing is counted
 * as a command, and nothing is logged for replicas. */
enum outcome cache_export(struct caller *caller, pc_item *item);
/* If the item does not fit, the key is left absent. If the disk fails, the old item stays. */
enum outcome cache_import(struct caller *caller, pc_item *item);
enum outcome cache_evict(struct caller *caller, struct span key);
bool cache_is_empty(struct cache *cache);

/* metadata.c: a few bytes of the server's own. Only a persistent engine keeps them. */

/* Appends nothing if none were saved. */
bool cache_load_metadata(struct cache *cache, struct buffer *bytes);
/* Returns once they are durable. */
bool cache_save_metadata(struct cache *cache, struct span bytes);
/* Some engines keep them as an item, the note, which must be saved again when it is lost. */
bool cache_lost_metadata(struct cache *cache);
bool cache_has_note(struct cache *cache);
bool cache_is_note(struct span key);

/* report.c: the engine's statistics, with the server's own counts for each slab class. */
void cache_report(struct cache *cache, const char *group, pc_emit *emit, void *context);
/* One of the engine's general statistics, or 0. */
uint64_t cache_statistic(struct cache *cache, const char *name);
void cache_reset_statistics(struct cache *cache);

#endif
