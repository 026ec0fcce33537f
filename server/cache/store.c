/* Writing a value: set, add, replace, compare-and-swap, append and prepend. */
#include "store.h"

#include "observe.h"
#include "steps.h"

uint64_t cache_item_size(const struct cache *cache, uint64_t key_size, uint64_t value_size,
                         uint32_t flags) {
    enum { MEMCACHED_OVERHEAD = 51 };
    return MEMCACHED_OVERHEAD + key_size + value_size + (flags ? sizeof flags : 0) +
           (cache->settings->cas_enabled ? sizeof(uint64_t) : 0);
}

static bool fits(const struct cache *cache, size_t key_size, uint64_t value_size, uint32_t flags) {
    return cache_item_size(cache, key_size, value_size, flags) <= cache->settings->item_max &&
           storage_size_ok(&cache->storage, (uint32_t)key_size, (uint32_t)value_size);
}

bool cache_fits(const struct cache *cache, const struct operation *op, uint64_t value_size) {
    return fits(cache, op->key.size, value_size, op->flags);
}

bool cache_allocate(struct caller *caller, pc_item *item) {
    const struct storage *storage = &caller->cache->storage;
    return storage->functions->allocate &&
           storage->functions->allocate(storage->engine, item) == PC_OK;
}

/* A persistent engine may have the only copy, so its lack of room must not cost the old value. Past
 * -I every engine does as memcached does, because clients rely on that. */
static bool keeps_old_value(const struct cache *cache, const struct operation *op,
                            uint64_t value_size) {
    return op->options & OP_KEEP_OLD || (cache->plugin->capabilities & PC_PERSISTENT &&
                                         cache_item_size(cache, op->key.size, value_size,
                                                         op->flags) <= cache->settings->item_max);
}

void cache_refuse_store(struct caller *caller, const struct operation *op, uint64_t value_size,
                        enum outcome outcome) {
    bool too_large = outcome == OUTCOME_TOO_LARGE;
    struct observation observation;
    if (is_observed(caller, op->key, WATCH_MUTATIONS, &observation))
        observe_store(caller, observation, op, &(pc_item){0}, outcome);
    if (!(op->options & OP_BINARY))
        count_one(caller->counters, too_large ? COUNT_STORE_TOO_LARGE : COUNT_STORE_NO_MEMORY);
    if (keeps_old_value(caller->cache, op, value_size))
        return;
    /* The client meant to replace the old value, so serving that would be wrong. */
    if ((op->mode == STORE_SET && !(op->options & OP_COMPARE)) ||
        (too_large && op->options & OP_DROP_IF_HUGE)) {
        pc_item item = item_for(op->key);
        step_remove(caller, &item, write_if_visible());
    }
}

static enum outcome unless_refused(pc_status status) {
    return lost_race(status) ? OUTCOME_NOT_STORED : outcome_of(status);
}

static enum outcome compare_and_store(struct caller *caller, const struct operation *op,
                                      pc_item *item) {
    const pc_header fresh = item->header;
    for (;;) {
        struct lookup seen = step_look_up(caller, op->key, PC_PEEK | PC_NO_VALUE);
        const pc_header *old = &seen.item.header;
        cache_release(caller->cache, &seen.item);
        if (seen.status == PC_NOT_FOUND) {
            count_one(caller->counters, COUNT_CAS_MISSES);
            note_absent(caller, op->key);
        }
        if (seen.status != PC_OK)
            return outcome_of(seen.status);

        bool cas_enabled = caller->cache->settings->cas_enabled;
        bool can_match = cas_enabled || op->options & OP_BY_REVISION;
        item->header = fresh;
        if (cas_enabled && op->options & OP_INVALIDATE && op->cas < old->cas) {
            /* An outdated value is better than none, but must not pass for a fresh one. */
            item->header.expiry = old->expiry;
            item->header.marks |= MARK_STALE | (old->marks & MARK_WON);
        } else if (!can_match || !cas_matches(caller->cache, op, &seen.item)) {
            count_in_group(caller->counters, COUNT_CAS_BADVAL, old->group);
            return OUTCOME_EXISTS;
        }
        pc_status status = step_store(caller, item, seen.unchanged);
        if (status == PC_OK)
            count_in_group(caller->counters, COUNT_CAS_HITS, old->group);
        if (!lost_race(status))
            return outcome_of(status);
    }
}

static pc_status store_joined(struct caller *caller, const struct operation *op,
                              struct lookup *seen, struct span addition, pc_item *item) {
    struct span old = item_value(&seen->item);
    bool append = op->mode == STORE_APPEND;
    item->header = (pc_header){
        .cas = op->new_cas, .expiry = seen->item.header.expiry, .flags = seen->item.header.flags};
    if (!fits(caller->cache, op->key.size, old.size + addition.size, item->header.flags))
        return PC_TOO_LARGE;
    seen->unchanged.flags = caller->write_flags;
    return finish_write(caller, item, &seen->unchanged,
                        storage_store_joined(&caller->cache->storage, item, append ? old : addition,
                                             append ? addition : old, &seen->unchanged));
}

static enum outcome join(struct caller *caller, const struct operation *op, pc_item *item) {
    const pc_item given = *item;
    for (;;) {
        struct lookup seen = step_look_up(caller, op->key, PC_PEEK);
        pc_status status = seen.status;
        *item = given;
        if (status == PC_NOT_FOUND && op->options & OP_CREATE && !blocks_adding(&seen.item)) {
            item->header.expiry = clock_expiry(&caller->cache->clock, op->create_exptime);
            status = step_store(caller, item, seen.unchanged);
        } else if (status != PC_OK) {
            note_absent(caller, op->key);
            return unless_refused(status);
        } else if (op->cas != 0 && !cas_matches(caller->cache, op, &seen.item)) {
            cache_release(caller->cache, &seen.item);
            return OUTCOME_EXISTS;
        } else {
            status = store_joined(caller, op, &seen, item_value(&given), item);
            cache_release(caller->cache, &seen.item);
        }
        if (status == PC_TOO_LARGE || status == PC_NO_MEMORY)
            return OUTCOME_NOT_STORED;
        if (!lost_race(status))
            return outcome_of(status);
    }
}

/* A server that had a peer before may still have tombstones that block nothing. */
static enum outcome add(struct caller *caller, pc_item *item) {
    pc_status status = step_store(caller, item, write_if(PC_IF_ABSENT));
    if (status != PC_EXISTS)
        return unless_refused(status);
    struct lookup seen = step_look_up(caller, item_key(item), PC_PEEK | PC_NO_VALUE);
    cache_release(caller->cache, &seen.item);
    return seen.item.header.marks & MARK_DELETED
               ? unless_refused(step_store(caller, item, seen.unchanged))
               : OUTCOME_NOT_STORED;
}

static enum outcome store_by_mode(struct caller *caller, const struct operation *op,
                                  pc_item *item) {
    if (op->mode == STORE_APPEND || op->mode == STORE_PREPEND)
        return join(caller, op, item);
    if (op->mode == STORE_ADD)
        return add(caller, item);
    if (op->options & OP_COMPARE)
        return compare_and_store(caller, op, item);
    if (op->mode == STORE_REPLACE)
        return unless_refused(step_store(caller, item, write_if_visible()));
    return unless_refused(step_store_as(caller, item, &(pc_write){.size = sizeof(pc_write)}));
}

void cache_store(struct caller *caller, const struct operation *op, struct result *result) {
    struct cache *cache = caller->cache;
    pc_item *item = &result->item;
    item->header = (pc_header){.cas = op->new_cas,
                               .expiry = clock_expiry(&cache->clock, op->exptime),
                               .flags = op->flags,
                               .marks = op->options & OP_BASE64_KEY ? MARK_BASE64_KEY : 0};
    result->outcome = store_by_mode(caller, op, item);
    hide_cas(cache, item);
    if (prefixes_enabled(&cache->prefixes) && !(op->options & OP_META))
        prefixes_count(&cache->prefixes, op->key, PREFIX_SET);
    if (result->outcome == OUTCOME_TOO_LARGE || result->outcome == OUTCOME_NO_MEMORY) {
        cache_refuse_store(caller, op, item->value_size, result->outcome);
        return;
    }
    struct observation observation;
    if (is_observed(caller, op->key, WATCH_MUTATIONS, &observation))
        observe_store(caller, observation, op, item, result->outcome);
    count_in_group(caller->counters, COUNT_CMD_SET, item->header.group);
    if (result->outcome == OUTCOME_DONE)
        count_one(caller->counters, COUNT_TOTAL_ITEMS);
}
