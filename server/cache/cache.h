/* The cache: a running engine, and what the server keeps about it. The other files of this folder
 * say what each command means, once for every protocol and every engine. They are the only callers
 * of the engine, and they format no reply.
 *
 * A command that the engine has no primitive for is a get, a decision, and a write on the
 * condition that nothing has changed. If something has, it starts again; no lock is taken. */
#ifndef CACHE_CACHE_H
#define CACHE_CACHE_H

#include "base/clock.h"
#include "base/log.h"
#include "changes.h"
#include "commit.h"
#include "flushes.h"
#include "gate.h"
#include "insight/curve.h"
#include "insight/hot_keys.h"
#include "insight/watchers.h"
#include "operation.h"
#include "options/settings.h"
#include "plugin/plugin.h"
#include "prefixes.h"
#include "queue_index.h"
#include "stats/counters.h"
#include "storage.h"
#include "tickets.h"
#include "timestamped.h"

struct cache {
    pc_host host; /* first, so that the engine's callbacks can find the rest */
    struct storage engine;
    struct timestamped *timestamped; /* NULL unless there is a peer */
    struct storage storage;          /* what commands use: that layer, or else the engine */
    const struct settings *settings;
    const struct plugin *plugin;
    struct logger *logger;
    const pc_list_functions *list; /* the extensions may be NULL */
    const pc_backup_functions *backup;
    const pc_prefetch_functions *prefetch;
    const pc_backpressure_functions *backpressure;
    const pc_metadata_functions *metadata;
    const pc_turn_functions *turn;
    const pc_read_ahead_functions *read_ahead;
    pc_memory_functions memory;
    struct clock clock;
    struct changes *changes; /* NULL unless replicas are allowed */
    struct gate gate;
    _Atomic uint64_t memory_limit;
    struct flushes flushes;
    _Atomic uint64_t note_outlives; /* the note is gone once so many flushes are done */
    struct queue_index *queues;     /* NULL without --queues */
    uint64_t seed;                  /* for observe.h */
    struct curve curve;
    struct hot_keys *hot_keys;
    struct watchers watchers;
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
    struct commit commit; /* what the reply to its writes must wait for */

    struct request_sampler sampler;
    int client; /* the descriptor of the connection that is being served */

    /* These are set only in an event loop's threads. */
    uint32_t write_flags; /* PC_DEFER, if the engine takes it */
    bool has_deferred;    /* so cache_end_turn must follow */
    pc_ready *resume;     /* what is called after a read-ahead, or another wait */
    void *resume_context;
    bool is_suspended; /* that call is to come */
};

/* On failure cache_open has said why, and there is nothing to close. */
bool cache_open(struct cache *cache, const struct settings *settings, const struct plugin *plugin,
                struct logger *logger);
void cache_close(struct cache *cache);
bool caller_init(struct caller *caller, struct cache *cache);
void caller_destroy(struct caller *caller);

/* A disk engine that has no bound evicts nothing, even without -M. */
bool cache_may_evict(const struct cache *cache);

/* Lets the engine keep the caller's writes in a buffer until cache_end_turn. */
void caller_defer_writes(struct caller *caller);
void cache_end_turn(struct caller *caller);

static inline bool cache_is_settled(const struct cache *cache, struct commit commit) {
    return ticket_settled(&cache->tickets, commit.ticket) &&
           gate_is_settled(&cache->gate, commit.position);
}

/* For a commit that is settled: OUTCOME_DONE, or the error to send in place of the reply. */
enum outcome cache_commit_outcome(const struct cache *cache, struct commit commit);

/* The same for a thread with no event loop to mind, which waits until it is settled. */
enum outcome cache_await_commit(struct cache *cache, struct commit commit);

/* Tells the curve what has been counted, and of a flush or a new limit. Call it each second. */
void cache_update_curve(struct cache *cache);

static inline pc_time cache_now(const struct cache *cache) {
    return clock_now(&cache->clock);
}

/* The slab class that an item is shown in. */
static inline unsigned shown_class(const pc_item *item) {
    return item->header.group ? item->header.group : 1;
}

/* With -C clients see a CAS of 0. */
static inline void hide_cas(const struct cache *cache, pc_item *item) {
    if (!cache->settings->cas_enabled)
        item->header.cas = 0;
}

static inline void cache_release(const struct cache *cache, pc_item *item) {
    storage_release(&cache->storage, item);
}

/* Whether a write would block its thread now. An event loop then puts the write off. */
static inline bool cache_writes_would_wait(const struct cache *cache) {
    return cache->backpressure && cache->backpressure->writes_would_wait(cache->engine.engine);
}

#endif
