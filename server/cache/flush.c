/* Flushing: dropping every item, now or at a later time.
 *
 * A replica must learn of a flush before it learns of anything that was stored after it. So a flush
 * is logged when it takes effect, by the first thread that notices. */
#include "steps.h"

/* A time that is long past. It sends every thread that has a change to log to the lock. */
enum { FLUSH_IN_PROGRESS = 1 };

static void note_flush(struct cache *cache, pc_time pending) {
    if (cache->changes)
        changes_note_flush(cache->changes, pending);
    cache->flushes.done += pending == 0;
    cache->flushes.pending = pending;
}

static bool is_due(const struct cache *cache, pc_time when) {
    return when != 0 && when <= cache_now(cache);
}

uint64_t cache_flushes_done(struct cache *cache) {
    if (is_due(cache, cache->flushes.pending)) {
        pthread_mutex_lock(&cache->flushes.lock);
        if (is_due(cache, cache->flushes.pending))
            note_flush(cache, 0);
        pthread_mutex_unlock(&cache->flushes.lock);
    }
    return cache->flushes.done;
}

enum outcome cache_flush_at(struct caller *caller, pc_time when) {
    struct cache *cache = caller->cache;
    pc_write write = write_if(PC_ALWAYS);
    pthread_mutex_lock(&cache->flushes.lock);
    if (is_due(cache, cache->flushes.pending))
        note_flush(cache, 0);
    pc_time replaced = atomic_exchange(&cache->flushes.pending, FLUSH_IN_PROGRESS);
    pc_status status = cache->storage.functions->flush(cache->storage.engine, when, &write);
    take_ticket(caller, &write);
    if (status == PC_OK) {
        pc_time pending = when > cache_now(cache) ? when : 0;
        /* Its time came during the call, and only the engine knows whether it ran. */
        if (pending && is_due(cache, replaced) && cache->changes)
            changes_discard(cache->changes);
        cache->flushes.last = when;
        note_flush(cache, pending);
    } else {
        cache->flushes.pending = replaced;
    }
    pthread_mutex_unlock(&cache->flushes.lock);
    return outcome_of(status);
}

enum outcome cache_flush(struct caller *caller, int64_t exptime) {
    const struct cache *cache = caller->cache;
    count_one(caller->counters, COUNT_CMD_FLUSH);
    if (!cache->settings->flush_enabled)
        return OUTCOME_FLUSH_DISABLED;
    return cache_flush_at(caller,
                          exptime > 0 ? clock_expiry(&cache->clock, exptime) : cache_now(cache));
}
