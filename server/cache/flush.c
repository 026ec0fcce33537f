/* Flushing: dropping every item, now or at a later time. */
#include "steps.h"

enum outcome cache_flush_at(struct caller *caller, pc_time when) {
    struct cache *cache = caller->cache;
    pc_write write = write_if(PC_ALWAYS);
    pc_status status = cache->storage.functions->flush(cache->storage.engine, when, &write);
    if (write.ticket > caller->ticket)
        caller->ticket = write.ticket;
    if (status == PC_OK) {
        cache->last_flush = when;
        if (cache->changes)
            changes_note_flush(cache->changes, when > cache_now(cache) ? when : 0);
    }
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
