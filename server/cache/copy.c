/* Items exactly as the engine has them, for replication. */
#include "copy.h"

#include "maintenance.h"
#include "queues.h"
#include "steps.h"
#include "store.h"

void cache_export(struct caller *caller, pc_item *const items[], size_t count, bool for_peer,
                  uint32_t flags) {
    const struct cache *cache = caller->cache;
    const struct storage *storage = for_peer ? &cache->engine : &cache->storage;
    bool is_strict = cache->plugin->capabilities & PC_PERSISTENT;
    pc_read read = {sizeof read, flags | PC_PEEK | (is_strict ? PC_STRICT : 0), caller->room,
                    caller->room_size, .copied_max = count > 1 ? COPIED_MAX : 0};
    pc_status status = storage->functions->get(storage->engine, items, count, &read);
    if (status == PC_UNSUPPORTED && is_strict) {
        read.flags = flags | PC_PEEK;
        status = storage->functions->get(storage->engine, items, count, &read);
    }
    for (size_t i = 0; status != PC_OK && i < count; i++)
        items[i]->status = PC_IO_ERROR;
}

/* A replica logs what it is sent, for the others to catch up with if it is promoted. */
static void finish_copy(struct caller *caller, struct span key, const pc_write *write) {
    take_ticket(caller, write);
    if (caller->cache->changes)
        changes_note(caller->cache->changes, CHANGE_ITEM, key);
}

enum outcome cache_evict(struct caller *caller, struct span key) {
    const struct storage *storage = &caller->cache->storage;
    pc_item item = item_for(key);
    pc_write write = write_if(PC_ALWAYS);
    write.flags = caller->write_flags;
    pc_status status = key.size > caller->cache->settings->key_max
                           ? PC_NOT_FOUND
                           : storage->functions->remove(storage->engine, &item, &write);
    finish_copy(caller, key, &write);
    if (caller->cache->queues && (status == PC_OK || status == PC_NOT_FOUND))
        queue_index_note_absent(caller->cache->queues, key);
    return status == PC_NOT_FOUND ? OUTCOME_DONE : outcome_of(status);
}

enum outcome cache_import(struct caller *caller, pc_item *item) {
    const struct cache *cache = caller->cache;
    const struct operation op = {.key = item_key(item), .flags = item->header.flags};
    pc_write write = write_if(PC_ALWAYS);
    write.flags = caller->write_flags;
    pc_status status =
        item->key_size <= cache->settings->key_max && cache_fits(cache, &op, item->value_size)
            ? cache->storage.functions->store(cache->storage.engine, item, &write)
            : PC_TOO_LARGE;
    finish_copy(caller, op.key, &write);
    if (status == PC_OK && cache->queues && item->header.marks & MARK_MESSAGE &&
        !queues_note_import(caller, op.key))
        return OUTCOME_IO_ERROR;
    if (status == PC_OK)
        count_one(caller->counters, COUNT_TOTAL_ITEMS);
    else if (outcome_of(status) != OUTCOME_IO_ERROR && cache_evict(caller, op.key) != OUTCOME_DONE)
        return OUTCOME_IO_ERROR;
    return outcome_of(status);
}

static void note_found(void *context, const pc_item *item) {
    *(bool *)context |= !is_tombstone(item) || item->header.marks & MARK_MESSAGE;
}

bool cache_is_empty(struct cache *cache) {
    bool found = false;
    uint64_t cursor = 0;
    do
        if (cache_list(cache, &cursor, true, note_found, &found) != OUTCOME_DONE)
            return false;
    while (cursor != 0 && !found);
    return !found;
}
