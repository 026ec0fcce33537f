/* Last writer wins. */
#include "merge.h"

#include "metadata.h"
#include "steps.h"
#include "store.h"

static struct lookup look_below(struct caller *caller, struct span key, uint32_t flags) {
    struct lookup seen = {.item = item_for(key)};
    seen.status =
        storage_get(&caller->cache->engine, &seen.item, (pc_read){.flags = PC_PEEK | flags});
    seen.unchanged = write_if_still(seen.status == PC_OK ? &seen.item.header : NULL);
    seen.unchanged.flags = caller->write_flags;
    return seen;
}

static bool may_take(const struct cache *cache, struct span key, uint64_t cas) {
    return timestamp_of(cas) >= cache->timestamped->flushed &&
           key.size <= cache->settings->key_max && !timestamped_is_flush_key(key) &&
           !cache_is_note(key);
}

/* Any rule would do for a tie, as long as both sides have the same. */
static bool is_later(const pc_item *item, const pc_item *than) {
    const uint64_t ours[] = {timestamp_of(item->header.cas), item->header.cas, item->header.marks,
                             item->header.flags, item->value_size};
    const uint64_t theirs[] = {timestamp_of(than->header.cas), than->header.cas, than->header.marks,
                               than->header.flags, than->value_size};
    for (size_t i = 0; i < LENGTH_OF(ours); i++)
        if (ours[i] != theirs[i])
            return ours[i] > theirs[i];
    return !timestamp_is_unique(*ours) &&
           memcmp(item_value(item).bytes, item_value(than).bytes, item->value_size) > 0;
}

/* The clock may have had a lead when this was written, and have lost it at a restart. */
static void observe(struct hybrid_clock *clock, uint64_t timestamp) {
    const uint64_t year = UINT64_C(366) * 24 * 3600 * NANOSECONDS;
    if (timestamp < hybrid_clock_now(clock) + year)
        hybrid_clock_observe(clock, timestamp);
}

bool cache_wants(struct caller *caller, struct span key, uint64_t cas) {
    observe(&caller->cache->timestamped->clock, cas);
    if (!may_take(caller->cache, key, cas))
        return false;
    struct lookup seen = look_below(caller, key, PC_NO_VALUE);
    uint64_t ours = timestamp_of(seen.item.header.cas);
    storage_release(&caller->cache->engine, &seen.item);
    return seen.status != PC_OK || timestamp_of(cas) > ours ||
           (timestamp_of(cas) == ours && !timestamp_is_unique(ours));
}

static pc_status remove_seen(struct caller *caller, struct lookup *seen) {
    const struct storage *engine = &caller->cache->engine;
    pc_item item = item_for(item_key(&seen->item));
    return finish_write(caller, &item, &seen->unchanged,
                        engine->functions->remove(engine->engine, &item, &seen->unchanged));
}

static pc_status replace_seen(struct caller *caller, pc_item *item, struct lookup *seen) {
    const struct storage *engine = &caller->cache->engine;
    const struct operation op = {.key = item_key(item), .flags = item->header.flags};
    pc_status status = cache_fits(caller->cache, &op, item->value_size)
                           ? engine->functions->store(engine->engine, item, &seen->unchanged)
                           : PC_TOO_LARGE;
    finish_write(caller, item, &seen->unchanged, status);
    bool deletes = item->header.marks & MARK_DELETED;
    bool may_keep_old = !deletes && item->header.expiry == PC_NEVER;
    if (status == PC_OK || lost_race(status) || (status == PC_IO_ERROR && may_keep_old))
        return status;
    pc_status removed = seen->status == PC_OK ? remove_seen(caller, seen) : PC_OK;
    return removed != PC_OK || deletes ? removed : status;
}

/* Returns PC_EXISTS if ours stays, and PC_NOT_FOUND if there is none and it `needs_old`. */
static pc_status merge(struct caller *caller, pc_item *item, bool needs_old, bool *is_unreadable) {
    uint32_t flags = timestamp_is_unique(timestamp_of(item->header.cas)) ? PC_NO_VALUE : 0;
    while (may_take(caller->cache, item_key(item), item->header.cas)) {
        struct lookup seen = look_below(caller, item_key(item), flags);
        bool ours_stays = seen.status == PC_OK &&
                          (needs_old ? timestamp_of(seen.item.header.cas) >= item->header.cas
                                     : !is_later(item, &seen.item));
        storage_release(&caller->cache->engine, &seen.item);
        if (ours_stays)
            break;
        *is_unreadable = seen.status == PC_IO_ERROR;
        if (seen.status != PC_OK && (seen.status != PC_NOT_FOUND || needs_old))
            return seen.status;
        pc_status status = replace_seen(caller, item, &seen);
        if (!lost_race(status))
            return status;
    }
    return PC_EXISTS;
}

static enum outcome outcome_of_merge(pc_status status, bool is_unreadable) {
    if (is_unreadable)
        return OUTCOME_PASSED_OVER;
    return lost_race(status) ? OUTCOME_DONE : outcome_of(status);
}

enum outcome cache_merge(struct caller *caller, pc_item *item) {
    bool is_unreadable = false;
    pc_status status = merge(caller, item, false, &is_unreadable);
    if (status == PC_OK && !is_tombstone(item))
        count_one(caller->counters, COUNT_TOTAL_ITEMS);
    return outcome_of_merge(status, is_unreadable);
}

/* The peer may have taken our older item meanwhile, so it is told of this tombstone. A replica may
 * have an item that was evicted here. */
enum outcome cache_merge_absence(struct caller *caller, struct span key, uint64_t timestamp) {
    struct timestamped *layer = caller->cache->timestamped;
    pc_item tombstone = timestamped_tombstone(layer, key);
    tombstone.header.cas = timestamp_of(timestamp);
    bool is_unreadable = false;
    pc_status status = merge(caller, &tombstone, true, &is_unreadable);
    if (status == PC_OK)
        changes_note_timestamped(layer->changes, key, timestamp);
    else if (status == PC_NOT_FOUND)
        note_absent(caller, key);
    return outcome_of_merge(status, is_unreadable);
}

enum outcome cache_drop_if_flushed(struct caller *caller, struct span key) {
    struct lookup seen = look_below(caller, key, PC_NO_VALUE);
    storage_release(&caller->cache->engine, &seen.item);
    pc_status status = seen.status;
    if (status == PC_OK && !cache_is_note(key) &&
        timestamp_of(seen.item.header.cas) < caller->cache->timestamped->flushed)
        status = remove_seen(caller, &seen);
    return outcome_of_merge(status, seen.status == PC_IO_ERROR);
}

uint64_t cache_load_flush(struct caller *caller) {
    return timestamped_load_flush(caller->cache->timestamped);
}

enum outcome cache_save_flush(struct caller *caller, uint64_t timestamp) {
    pc_write write = write_if(PC_ALWAYS);
    return outcome_of(timestamped_save_flush(caller->cache->timestamped, timestamp, &write));
}
