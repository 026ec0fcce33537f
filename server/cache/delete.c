/* Deleting one key, for good or in one of the softer ways. */
#include "delete.h"

#include "observe.h"
#include "steps.h"

/* What takes the item's place: a stale copy, a new and empty item, or a tombstone. */
static pc_item replacement_for(const struct cache *cache, const struct operation *op,
                               const pc_item *old) {
    pc_item replacement = item_for(op->key);
    pc_time expiry = clock_expiry(&cache->clock, op->exptime);
    replacement.value = "";
    if (!(op->options & (OP_INVALIDATE | OP_EMPTY))) {
        replacement.header = (pc_header){.expiry = expiry, .marks = MARK_TOMBSTONE};
        return replacement;
    }
    if (op->options & OP_EMPTY) {
        replacement.header = (pc_header){.expiry = expiry, .flags = op->flags};
    } else {
        replacement.header = old->header;
        replacement.value = old->value;
        replacement.value_size = old->value_size;
    }
    replacement.header.cas = op->new_cas;
    if (op->options & OP_INVALIDATE) {
        replacement.header.marks = (uint8_t)((replacement.header.marks | MARK_STALE) & ~MARK_WON);
        if (op->options & OP_TOUCH)
            replacement.header.expiry = expiry;
    }
    return replacement;
}

static pc_status store_replacement(struct caller *caller, const struct operation *op,
                                   struct lookup *seen) {
    const struct storage *storage = &caller->cache->storage;
    pc_item replacement = replacement_for(caller->cache, op, &seen->item);
    enum change_kind kind = replacement.value_size > 0 ? CHANGE_HEADER : CHANGE_ITEM;
    return finish_change(
        caller, kind, &replacement, &seen->unchanged,
        storage->functions->store(storage->engine, &replacement, &seen->unchanged));
}

static bool leaves_replacement(const struct operation *op) {
    return op->options & (OP_INVALIDATE | OP_EMPTY) ||
           (op->exptime > 0 && !(op->options & OP_META));
}

static pc_status look_and_delete(struct caller *caller, const struct operation *op, pc_item *item) {
    for (;;) {
        struct lookup seen = step_look_up(
            caller, op->key, PC_PEEK | (op->options & OP_INVALIDATE ? 0 : PC_NO_VALUE));
        pc_status status = seen.status;
        if (status == PC_NOT_FOUND)
            note_absent(caller, op->key);
        if (status != PC_OK)
            return status;
        item->header = seen.item.header;
        if (op->options & OP_COMPARE && !cas_matches(caller->cache, op, &seen.item)) {
            cache_release(caller->cache, &seen.item);
            return PC_EXISTS;
        }
        status = leaves_replacement(op) ? store_replacement(caller, op, &seen)
                                        : step_remove(caller, item, seen.unchanged);
        cache_release(caller->cache, &seen.item);
        if (!lost_race(status))
            return status;
    }
}

void cache_delete(struct caller *caller, const struct operation *op, struct result *result) {
    pc_item *item = &result->item;
    *item = item_for(op->key);
    struct observation observation;
    /* A watcher is told the item's size. */
    if (watchers_want(&caller->cache->watchers, WATCH_DELETIONS)) {
        struct lookup seen = step_look_up(caller, op->key, PC_PEEK | PC_NO_VALUE);
        item->value_size = seen.item.value_size;
        cache_release(caller->cache, &seen.item);
    }
    pc_status status = op->options & OP_COMPARE || leaves_replacement(op)
                           ? look_and_delete(caller, op, item)
                           : step_remove(caller, item, write_if_visible());
    result->outcome = outcome_of(status);
    if (status != PC_EXISTS && !(op->options & OP_INVALIDATE) &&
        is_observed(caller, op->key, WATCH_DELETIONS, &observation))
        observe_delete(caller, observation, op, status == PC_OK ? item : NULL);
    if (status == PC_NOT_FOUND || (status == PC_EXISTS && op->options & OP_META))
        count_one(caller->counters, COUNT_DELETE_MISSES);
    else if (status == PC_OK && !(op->options & OP_INVALIDATE))
        count_in_group(caller->counters, COUNT_DELETE_HITS, item->header.group);
    if (prefixes_enabled(&caller->cache->prefixes) && !(op->options & OP_META))
        prefixes_count(&caller->cache->prefixes, op->key, PREFIX_DELETE);
}
