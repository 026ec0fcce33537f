/* Dropping every item. */
#include "flush.h"

#include "steps.h"

enum outcome cache_flush_at(struct caller *caller, pc_time when) {
    struct cache *cache = caller->cache;
    pc_write write = write_if(PC_ALWAYS);
    pc_time replaced = flushes_begin(&cache->flushes);
    pc_status status = cache->storage.functions->flush(cache->storage.engine, when, &write);
    flushes_end(&cache->flushes, replaced, when, status == PC_OK);
    take_ticket(caller, &write);
    cache_update_curve(cache);
    return outcome_of(status);
}

enum outcome cache_flush(struct caller *caller, int64_t exptime) {
    const struct cache *cache = caller->cache;
    count_one(caller->counters, COUNT_CMD_FLUSH);
    if (!cache->settings->flush_enabled)
        return OUTCOME_FLUSH_DISABLED;
    pc_time when = exptime > 0 ? clock_expiry(&cache->clock, exptime) : cache_now(cache);
    if (cache->timestamped && when > cache_now(cache))
        return OUTCOME_DELAY_REFUSED;
    enum outcome outcome = cache_flush_at(caller, when);
    if (cache->changes)
        take_position(caller, changes_end(cache->changes));
    return outcome;
}
