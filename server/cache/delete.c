/* Deleting one key, for good or in one of the softer ways. */
#include "steps.h"

/* What takes the item's place: a stale copy, a new and empty item, or the hold on its key. */
static pc_item remnant_of(const struct cache *cache, const struct order *order,
                          const pc_item *old) {
    pc_item remnant = item_for(order->key);
    pc_time expiry = clock_expiry(&cache->clock, order->exptime);
    remnant.value = "";
    if (!(order->options & (ORDER_INVALIDATE | ORDER_EMPTY))) {
        remnant.header = (pc_header){.expiry = expiry, .marks = MARK_HELD};
        return remnant;
    }
    if (order->options & ORDER_EMPTY) {
        remnant.header = (pc_header){.expiry = expiry, .flags = order->flags};
    } else {
        remnant.header = old->header;
        remnant.value = old->value;
        remnant.value_size = old->value_size;
    }
    remnant.header.cas = order->new_cas;
    if (order->options & ORDER_INVALIDATE) {
        remnant.header.marks = (uint8_t)((remnant.header.marks | MARK_STALE) & ~MARK_WON);
        if (order->options & ORDER_TOUCH)
            remnant.header.expiry = expiry;
    }
    return remnant;
}

static pc_status store_remnant(struct caller *caller, const struct order *order,
                               struct sighting *seen) {
    const struct storage *storage = &caller->cache->storage;
    pc_item remnant = remnant_of(caller->cache, order, &seen->item);
    enum change_kind kind = remnant.value_size > 0 ? CHANGE_HEADER : CHANGE_ITEM;
    return finish_change(caller, kind, &remnant, &seen->unchanged,
                         storage->functions->store(storage->engine, &remnant, &seen->unchanged));
}

static bool leaves_remnant(const struct order *order) {
    return order->options & (ORDER_INVALIDATE | ORDER_EMPTY) ||
           (order->exptime > 0 && !(order->options & ORDER_META));
}

static pc_status look_and_delete(struct caller *caller, const struct order *order, pc_item *item) {
    for (;;) {
        struct sighting seen = step_look(
            caller, order->key, PC_PEEK | (order->options & ORDER_INVALIDATE ? 0 : PC_NO_VALUE));
        pc_status status = seen.status;
        if (status == PC_NOT_FOUND)
            note_absent(caller, order->key);
        if (status != PC_OK)
            return status;
        item->header = seen.item.header;
        if (order->options & ORDER_COMPARE && !cas_matches(caller->cache, order, &seen.item)) {
            cache_release(caller->cache, &seen.item);
            return PC_EXISTS;
        }
        status = leaves_remnant(order) ? store_remnant(caller, order, &seen)
                                       : step_remove(caller, item, seen.unchanged);
        cache_release(caller->cache, &seen.item);
        if (!lost_race(status))
            return status;
    }
}

void cache_delete(struct caller *caller, const struct order *order, struct result *result) {
    pc_item *item = &result->item;
    *item = item_for(order->key);
    pc_status status = order->options & ORDER_COMPARE || leaves_remnant(order)
                           ? look_and_delete(caller, order, item)
                           : step_remove(caller, item, write_if_visible());
    result->outcome = outcome_of(status);
    if (status == PC_NOT_FOUND || (status == PC_EXISTS && order->options & ORDER_META))
        count_one(caller->counters, COUNT_DELETE_MISSES);
    else if (status == PC_OK && !(order->options & ORDER_INVALIDATE))
        count_in_group(caller->counters, COUNT_DELETE_HITS, item->header.group);
    if (prefixes_enabled(&caller->cache->prefixes) && !(order->options & ORDER_META))
        prefixes_count(&caller->cache->prefixes, order->key, PREFIX_DELETE);
}
