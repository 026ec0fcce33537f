/* Timestamps and tombstones for the writes of clients. */
#include "timestamped.h"

#include "base/log.h"

#include <stdlib.h>

static struct timestamped *layer_of(pc_engine *engine) {
    return (struct timestamped *)(void *)engine;
}

/* No line of the text protocol can name it. */
static struct span flush_key(void) {
    return span_of("plugcached\nflushed");
}

bool timestamped_is_flush_key(struct span key) {
    return span_equals(key, flush_key());
}

pc_item timestamped_tombstone(const struct timestamped *layer, struct span key) {
    pc_item tombstone = item_for(key);
    tombstone.value = "";
    tombstone.header = (pc_header){.expiry = clock_now(layer->time) + layer->tombstone_seconds,
                                   .marks = MARK_TOMBSTONE | MARK_DELETED};
    return tombstone;
}

/* Reading it is an access, which keeps it from being evicted. */
uint64_t timestamped_load_flush(const struct timestamped *layer) {
    pc_item item = item_for(flush_key());
    pc_status status = storage_get(&layer->engine, &item, (pc_read){.flags = PC_NO_VALUE});
    storage_release(&layer->engine, &item);
    return status == PC_OK && item.header.marks & MARK_DELETED ? timestamp_of(item.header.cas) : 0;
}

pc_status timestamped_save_flush(const struct timestamped *layer, uint64_t timestamp,
                                 pc_write *write) {
    pc_item item = timestamped_tombstone(layer, flush_key());
    item.header.expiry = PC_NEVER;
    item.header.cas = timestamp;
    return layer->engine.functions->store(layer->engine.engine, &item, write);
}

void timestamped_note_flush(struct timestamped *layer, uint64_t timestamp) {
    hybrid_clock_observe(&layer->clock, timestamp);
    for (uint64_t old = layer->flushed; timestamp > old;)
        if (atomic_compare_exchange_weak(&layer->flushed, &old, timestamp))
            return;
}

/* A delete works on a full engine too, since that is how room is made. */
static pc_status put(struct timestamped *layer, pc_item *item, pc_write *write) {
    const struct storage *engine = &layer->engine;
    pc_status status = engine->functions->store(engine->engine, item, write);
    if (status == PC_OK || lost_race(status) || !(item->header.marks & MARK_DELETED))
        return status;
    return write->condition == PC_IF_ABSENT
               ? PC_OK
               : engine->functions->remove(engine->engine, item, write);
}

/* Writes `item` in place of `old`, which is NULL if the engine has nothing under that key. */
static pc_status replace(struct timestamped *layer, pc_item *item, const pc_header *old,
                         pc_write *write) {
    uint64_t earlier = old ? timestamp_of(old->cas) : 0;
    uint64_t flushed = layer->flushed;
    pc_write attempt = write_if_still(old);
    attempt.flags = write->flags;
    item->header.cas = hybrid_clock_after(&layer->clock, earlier > flushed ? earlier : flushed);
    pc_status status = put(layer, item, &attempt);
    write->ticket = attempt.ticket;
    if (status != PC_OK)
        return status;
    changes_note_timestamped(layer->changes, item_key(item), item->header.cas);
    if (item->header.cas < layer->flushed) { /* a flush has overtaken this write */
        pc_write undo = write_if_still(&item->header);
        layer->engine.functions->remove(layer->engine.engine, item, &undo);
    }
    return PC_OK;
}

/* A delete of an absent key leaves its tombstone too: the peer may have that key. */
static pc_status write_latest(struct timestamped *layer, pc_item *item, pc_write *write) {
    const bool deletes = item->header.marks & MARK_DELETED;
    for (;;) {
        pc_item old = item_for(item_key(item));
        pc_status found =
            storage_get(&layer->engine, &old, (pc_read){.flags = PC_PEEK | PC_NO_VALUE});
        storage_release(&layer->engine, &old);
        if (found != PC_OK && found != PC_NOT_FOUND)
            return found;
        bool is_present = found == PC_OK && !(old.header.marks & MARK_DELETED);
        pc_status verdict = pc_check_condition(write, is_present ? &old.header : NULL);
        if (deletes && !is_present)
            verdict = PC_NOT_FOUND;
        if (verdict != PC_OK && (!deletes || is_present || write->condition == PC_IF_UNCHANGED))
            return verdict;
        pc_status status = replace(layer, item, found == PC_OK ? &old.header : NULL, write);
        if (!lost_race(status))
            return status == PC_OK ? verdict : status;
    }
}

static pc_status store(pc_engine *engine, pc_item *item, pc_write *write) {
    return write_latest(layer_of(engine), item, write);
}

static pc_status remove_item(pc_engine *engine, pc_item *item, pc_write *write) {
    pc_item tombstone = timestamped_tombstone(layer_of(engine), item_key(item));
    return write_latest(layer_of(engine), &tombstone, write);
}

static pc_status get(pc_engine *engine, pc_item *const items[], size_t count, pc_read *read) {
    const struct storage *inner = &layer_of(engine)->engine;
    pc_status status = inner->functions->get(inner->engine, items, count, read);
    for (size_t i = 0; status == PC_OK && i < count; i++)
        if (items[i]->status == PC_OK && items[i]->header.marks & MARK_DELETED) {
            storage_release(inner, items[i]);
            *items[i] = item_for(item_key(items[i]));
            items[i]->status = PC_NOT_FOUND;
        }
    return status;
}

/* The timestamp is taken afterwards, so that it is later than all that the engine has dropped. */
static pc_status flush(pc_engine *engine, pc_time when, pc_write *write) {
    struct timestamped *layer = layer_of(engine);
    pc_status status = layer->engine.functions->flush(layer->engine.engine, when, write);
    if (status != PC_OK)
        return status;
    pc_write save = write_if(PC_ALWAYS);
    uint64_t now = hybrid_clock_after(&layer->clock, layer->flushed);
    timestamped_note_flush(layer, hybrid_clock_after(&layer->clock, now));
    status = timestamped_save_flush(layer, layer->flushed, &save);
    write->ticket = save.ticket ? save.ticket : write->ticket;
    return status;
}

static pc_status stats(pc_engine *engine, const char *section, pc_emit *emit, void *context) {
    return storage_stats(&layer_of(engine)->engine, section, emit, context);
}

static bool size_ok(pc_engine *engine, uint32_t key_size, uint32_t value_size) {
    return storage_size_ok(&layer_of(engine)->engine, key_size, value_size);
}

static pc_status allocate(pc_engine *engine, pc_item *item) {
    const struct storage *inner = &layer_of(engine)->engine;
    return inner->functions->allocate ? inner->functions->allocate(inner->engine, item)
                                      : PC_UNSUPPORTED;
}

static void release(pc_engine *engine, pc_item *item) {
    storage_release(&layer_of(engine)->engine, item);
}

struct storage timestamped_storage(struct timestamped *layer) {
    static const pc_functions functions = {
        PC_FUNCTIONS_HEAD,    .stats = stats,        .size_ok = size_ok,
        .allocate = allocate, .release = release,    .store = store,
        .get = get,           .remove = remove_item, .flush = flush};
    return (struct storage){&functions, (pc_engine *)(void *)layer};
}

struct timestamped *timestamped_create(struct storage engine, const struct clock *time,
                                       size_t log_size, pc_time tombstone_seconds) {
    struct timestamped *layer = malloc(sizeof *layer);
    if (layer)
        *layer = (struct timestamped){engine, time, .changes = changes_create(log_size),
                                      .tombstone_seconds = tombstone_seconds};
    if (!layer || !layer->changes) {
        complain("out of memory for the replication log");
    } else if (hybrid_clock_start(&layer->clock)) {
        timestamped_note_flush(layer, timestamped_load_flush(layer));
        return layer;
    }
    timestamped_destroy(layer);
    return NULL;
}

void timestamped_destroy(struct timestamped *layer) {
    if (layer)
        changes_destroy(layer->changes);
    free(layer);
}
