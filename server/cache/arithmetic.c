/* Counters: incr, decr and the meta arithmetic command. */
#include "arithmetic.h"

#include "base/number.h"
#include "observe.h"
#include "steps.h"

/* The engine's own arithmetic, which does the plain case or nothing. */
static pc_status count_in_engine(struct caller *caller, const struct operation *op,
                                 struct result *result) {
    const struct storage *storage = &caller->cache->storage;
    if (!storage->functions->arithmetic || op->cas != 0 || op->new_cas != 0 ||
        op->options & OP_TOUCH)
        return PC_UNSUPPORTED;
    pc_write write = write_if_visible();
    write.flags = op->options & OP_DECREMENT ? PC_DECREMENT : 0;
    pc_status status = storage->functions->arithmetic(storage->engine, &result->item, &write,
                                                      op->delta, &result->count);
    result->expiry_before = result->item.header.expiry;
    /* memcached takes more for a number than engines must, and creating is our work. */
    if (status == PC_NOT_NUMBER || (status == PC_NOT_FOUND && op->options & OP_CREATE))
        return PC_UNSUPPORTED;
    return finish_write(caller, &result->item, &write, status);
}

static pc_status create(struct caller *caller, const struct operation *op,
                        const struct lookup *seen, struct result *result) {
    char digits[DECIMAL_MAX];
    pc_item *item = &result->item;
    item->value = digits;
    item->value_size = (uint32_t)(put_decimal(digits, op->initial) - digits);
    item->header = (pc_header){.cas = op->new_cas, .expiry = created_expiry(caller->cache, op)};
    pc_status status = step_store(caller, item, seen->unchanged);
    item->value = NULL;
    result->count = op->initial;
    result->expiry_before = PC_NEVER;
    result->created = status == PC_OK;
    if (status == PC_OK)
        count_one(caller->counters, COUNT_TOTAL_ITEMS);
    return status;
}

/* memcached does not even look at an empty or a huge value. */
static bool could_be_counter(const pc_item *item) {
    enum { LARGEST = 512 << 10 };
    return item->value_size > 0 && item->value_size < LARGEST;
}

static pc_status recount(struct caller *caller, const struct operation *op, struct lookup *seen,
                         struct result *result) {
    const struct cache *cache = caller->cache;
    pc_item *item = &result->item;
    uint64_t count;
    item->header = seen->item.header;
    item->header.cas = op->new_cas;
    result->expiry_before = item->header.expiry;
    if (op->options & OP_TOUCH)
        item->header.expiry = clock_expiry(&cache->clock, op->exptime);
    if (!could_be_counter(&seen->item) || !parse_unsigned(item_value(&seen->item), &count))
        return PC_NOT_NUMBER;
    result->count = !(op->options & OP_DECREMENT) ? count + op->delta
                    : count > op->delta           ? count - op->delta
                                                  : 0;
    /* A shorter count keeps the old length, padded with spaces. A longer one is a new item. */
    char digits[DECIMAL_MAX];
    struct buffer padding = {0};
    struct span text = span_between(digits, put_decimal(digits, result->count));
    bool grows = text.size > seen->item.value_size;
    if (grows) {
        item->header.marks = 0;
        item->header.fetched = false;
    }
    if (text.size < seen->item.value_size)
        buffer_printf(&padding, "%*s", (int)(seen->item.value_size - text.size), "");
    seen->unchanged.flags = caller->write_flags;
    pc_status status = padding.failed
                           ? PC_NO_MEMORY
                           : storage_store_joined(&cache->storage, item, text,
                                                  buffer_span(&padding), &seen->unchanged);
    buffer_free(&padding);
    if (status == PC_OK && grows)
        count_one(caller->counters, COUNT_TOTAL_ITEMS);
    return finish_write(caller, item, &seen->unchanged, status);
}

static pc_status look_and_count(struct caller *caller, const struct operation *op,
                                struct result *result) {
    for (;;) {
        struct lookup seen = step_look_up(caller, op->key, PC_PEEK);
        pc_status status = seen.status;
        if (status == PC_NOT_FOUND && op->options & OP_CREATE && !blocks_adding(&seen.item)) {
            status = create(caller, op, &seen, result);
        } else if (status != PC_OK) {
            note_absent(caller, op->key);
            return status;
        } else if (op->cas != 0 && could_be_counter(&seen.item) &&
                   !cas_matches(caller->cache, op, &seen.item)) {
            cache_release(caller->cache, &seen.item);
            return PC_EXISTS;
        } else {
            status = recount(caller, op, &seen, result);
            cache_release(caller->cache, &seen.item);
        }
        if (!lost_race(status))
            return status;
    }
}

void cache_arithmetic(struct caller *caller, const struct operation *op, struct result *result) {
    bool decrement = op->options & OP_DECREMENT;
    result->item = item_for(op->key);
    pc_status status = count_in_engine(caller, op, result);
    if (status == PC_UNSUPPORTED)
        status = look_and_count(caller, op, result);
    /* The key has a tombstone, so the counter that the client asked for was not created. */
    bool refused = status == PC_NOT_FOUND && op->options & OP_CREATE && op->options & OP_META;
    result->outcome = refused ? OUTCOME_NOT_STORED : outcome_of(status);
    hide_cas(caller->cache, &result->item);
    struct observation observation;
    if (is_observed(caller, op->key, WATCH_FETCHERS | WATCH_MUTATIONS, &observation))
        observe_count(caller, observation, op->key, result);
    if (status == PC_NOT_FOUND)
        count_one(caller->counters, decrement ? COUNT_DECR_MISSES : COUNT_INCR_MISSES);
    else if (status == PC_OK && !result->created)
        count_in_group(caller->counters, decrement ? COUNT_DECR_HITS : COUNT_INCR_HITS,
                       result->item.header.group);
}
