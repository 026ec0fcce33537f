/* Reading: get, touch, get-and-touch, and the meta get with its recache token. */
#include "fetch.h"

#include "observe.h"
#include "steps.h"

void cache_lookup(struct caller *caller, pc_item *const items[], size_t count) {
    const struct cache *cache = caller->cache;
    pc_read read = {.size = sizeof read,
                    .room = caller->room,
                    .room_size = caller->room_size,
                    .copied_max = count > 1 ? COPIED_MAX : 0};
    pc_status status = cache->storage.functions->get(cache->storage.engine, items, count, &read);
    for (size_t i = 0; i < count; i++) {
        pc_item *item = items[i];
        if (status != PC_OK) {
            item->status = status;
        } else if (item->status == PC_OK && is_tombstone(item)) {
            cache_release(cache, item);
            item->status = PC_NOT_FOUND;
        }
        hide_cas(cache, item);
    }
}

void cache_prefetch(const struct cache *cache, pc_item *const items[], size_t count) {
    if (cache->prefetch)
        cache->prefetch->announce(cache->engine.engine, items, count);
}

bool cache_read_ahead(struct caller *caller, pc_item *const items[], size_t count, uint32_t flags) {
    const struct cache *cache = caller->cache;
    if (!cache->read_ahead || !caller->resume ||
        !cache->read_ahead->start(cache->engine.engine, items, count, flags, caller->resume,
                                  caller->resume_context))
        return false;
    count_one(caller->counters, COUNT_READ_AHEAD_WAITS);
    return caller->is_suspended = true;
}

/* `found` is what the look-up itself gave, before any item was created. */
static enum outcome count_lookup(struct caller *caller, const pc_item *item, const pc_item *found,
                                 uint32_t options) {
    if (options & OP_UNCOUNTED)
        return outcome_of(item->status);
    struct counters *counters = caller->counters;
    bool hit = item->status == PC_OK;
    bool touched = options & OP_TOUCH && (hit || !(options & OP_META));
    count_one(counters, touched ? COUNT_CMD_TOUCH : COUNT_CMD_GET);
    if (hit)
        count_in_group(counters, touched ? COUNT_TOUCH_HITS : COUNT_GET_HITS, item->header.group);
    else
        count_one(counters, touched ? COUNT_TOUCH_MISSES : COUNT_GET_MISSES);
    if (prefixes_enabled(&caller->cache->prefixes) && !(options & (OP_META | OP_NO_VALUE)))
        prefixes_count(&caller->cache->prefixes, item_key(item), hit ? PREFIX_HIT : PREFIX_MISS);
    struct observation observation;
    if (is_observed(caller, item_key(item), WATCH_FETCHERS, &observation))
        observe_get(caller, observation, found, !touched && !(options & OP_QUEUE));
    return outcome_of(item->status);
}

enum outcome cache_count_lookup(struct caller *caller, const pc_item *item, uint32_t options) {
    return count_lookup(caller, item, item, options);
}

bool cache_awaits_winner(const pc_item *item) {
    return item->status == PC_OK && (item->header.marks & (MARK_STALE | MARK_WON)) == MARK_STALE;
}

static bool wins(const struct cache *cache, const struct operation *op, const pc_item *item,
                 pc_time new_expiry) {
    if (!(op->options & OP_MAY_WIN) || item->header.marks & MARK_WON)
        return false;
    pc_time expiry = op->options & OP_RECACHE_LAST ? new_expiry : item->header.expiry;
    return item->header.marks & MARK_STALE ||
           (op->options & OP_RECACHE && expiry != PC_NEVER &&
            expiry < clock_expiry(&cache->clock, op->recache_exptime));
}

bool cache_would_win(struct caller *caller, const struct operation *op) {
    pc_item item = item_for(op->key);
    bool won = cache_peek(caller, &item, PC_NO_VALUE) == OUTCOME_DONE &&
               wins(caller->cache, op, &item, item.header.expiry);
    cache_release(caller->cache, &item);
    return won;
}

/* Of the clients that race for the token, the one whose write goes ahead has won. */
static pc_status update_found(struct caller *caller, const struct operation *op,
                              struct lookup *seen, struct result *result) {
    const struct cache *cache = caller->cache;
    pc_item changed = item_for(op->key);
    changed.header = seen->item.header;
    if (op->options & OP_TOUCH)
        changed.header.expiry = clock_expiry(&cache->clock, op->exptime);
    result->won = wins(cache, op, &seen->item, changed.header.expiry);
    /* Even the same expiry may have to be written: the write that set it may not be safe yet. */
    bool must_write = op->options & OP_TOUCH &&
                      (cache->plugin->capabilities & PC_PERSISTENT ||
                       gate_checks_acknowledgements(&cache->gate) || cache->timestamped);
    if (result->won)
        changed.header.marks |= MARK_WON;
    else if (changed.header.expiry == seen->item.header.expiry && !must_write)
        return PC_OK;
    pc_write *write = &seen->unchanged;
    write->flags = PC_SET_EXPIRY | PC_SET_MARKS | (op->options & OP_PEEK ? PC_PEEK : 0);
    /* A read that wins the token must not outdate a peer's write, so it gets no timestamp. */
    pc_status status =
        storage_touch(op->options & OP_TOUCH ? &cache->storage : &cache->engine, &changed, write);
    seen->item.header.cas = changed.header.cas; /* it is new if there is a peer */
    return finish_change(caller, CHANGE_HEADER, &changed, write, status);
}

static pc_status create_empty(struct caller *caller, const struct operation *op,
                              struct lookup *seen, struct result *result) {
    pc_item *item = &seen->item;
    *item = item_for(op->key);
    item->value = "";
    item->header = (pc_header){.cas = op->new_cas,
                               .expiry = created_expiry(caller->cache, op),
                               .marks = MARK_WON,
                               .fetched = !(op->options & OP_PEEK)};
    pc_status status = step_store(caller, item, seen->unchanged);
    if (status == PC_OK) {
        count_one(caller->counters, COUNT_TOTAL_ITEMS);
        result->created = result->won = true;
        item->header.expiry = PC_NEVER;
        item->header.marks &= (uint8_t)~MARK_WON;
        item->header.fetched = false;
    }
    return status;
}

void cache_fetch(struct caller *caller, const struct operation *op, struct result *result) {
    uint32_t flags =
        (op->options & OP_PEEK ? PC_PEEK : 0) | (op->options & OP_NO_VALUE ? PC_NO_VALUE : 0);
    struct lookup seen;
    pc_status status;
    bool was_absent;
    for (bool again = true; again;) {
        seen = step_look_up(caller, op->key, flags);
        status = seen.status;
        was_absent = status == PC_NOT_FOUND;
        again = false;
        if (status == PC_OK)
            again = lost_race(status = update_found(caller, op, &seen, result));
        else if (status == PC_NOT_FOUND && op->options & OP_CREATE)
            again = lost_race(status = create_empty(caller, op, &seen, result));
        else if (status == PC_NOT_FOUND && op->options & OP_TOUCH)
            note_absent(caller, op->key);
        if (status != PC_OK)
            cache_release(caller->cache, &seen.item);
    }
    result->item = seen.item;
    result->item.status = status;
    result->expiry_before = seen.item.header.expiry;
    hide_cas(caller->cache, &result->item);
    seen.item.status = was_absent ? PC_NOT_FOUND : status;
    result->outcome = count_lookup(caller, &result->item, &seen.item, op->options);
}

void cache_claim(struct caller *caller, const struct operation *op, struct result *result) {
    size_t room_size = caller->room_size;
    caller->room_size = 0;
    cache_fetch(caller, op, result);
    caller->room_size = room_size;
}

enum outcome cache_peek(struct caller *caller, pc_item *item, uint32_t flags) {
    struct lookup seen = step_look_up(caller, item_key(item), PC_PEEK | flags);
    *item = seen.item;
    hide_cas(caller->cache, item);
    return outcome_of(seen.status);
}
