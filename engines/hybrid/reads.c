/* Look-ups. */
#include "reads.h"

#include "flush.h"
#include "lookup.h"

#include <string.h>

/* Under the key's lock, a record that is still live is the key's latest. A reader does not wait for
 * that lock, whose holder may be waiting for the disk. */
static void make_hot(struct database *database, const struct found *found, pc_time now) {
    pthread_mutex_t *lock = key_lock(database, found->location.entry.hash);
    if (is_in_write_back(found->location.entry.address) || pthread_mutex_trylock(lock) != 0)
        return;
    if (table_confirm(&database->table, &found->location, true) && found->block->is_whole) {
        pc_item item = log_record_item(&found->block->record);
        item.header.last_use = now;
        item.header.fetched = true;
        tier_put(database->hot, &item);
        counts_add(&database->counts, COUNT_RECACHED, 1);
    }
    pthread_mutex_unlock(lock);
}

/* Spares the next look-up the read. */
static void drop_expired(struct database *database, const struct found *found) {
    const struct entry *entry = &found->location.entry;
    struct demand demand = {.size = RECORD_HEAD_MAX, .is_delete = true};
    events_count(&database->counts.events, EVENT_GET_EXPIRED);
    if (is_in_write_back(entry->address) || pthread_mutex_trylock(&database->log.lock) != 0)
        return;
    if (table_confirm(&database->table, &found->location, false) &&
        space_admits(&database->space, &demand) &&
        log_drop(&database->log, &(struct record_id){entry->hash, entry->address}, 1))
        events_count_removal(&database->counts.events, true,
                             found->block->record.header.fetched || entry->uses > 0);
    pthread_mutex_unlock(&database->log.lock);
}

static void take_value(pc_read *read, pc_item *item, struct block *block) {
    struct bytes value = block->record.value;
    if ((item->value = pc_take_room(read, value.size))) {
        memcpy(item->value, value.data, value.size);
    } else {
        read->copied += block->bytes;
        block->references++;
        item->value = (char *)value.data;
        item->handle = block_handle(block);
    }
}

static pc_status serve(struct database *database, const struct found *found, pc_item *item,
                       pc_read *read, pc_time now) {
    struct block *block = found->block;
    if (pc_expired(&block->record.header, now)) {
        drop_expired(database, found);
        return PC_NOT_FOUND;
    }
    item->header = block->record.header;
    item->header.fetched |= found->location.entry.uses > 0;
    item->value_size = (uint32_t)block->record.value.size;
    if (!(read->flags & PC_NO_VALUE))
        take_value(read, item, block);
    if (read->flags & PC_PEEK)
        return PC_OK;
    counts_add(&database->counts, COUNT_COLD_GETS, 1);
    make_hot(database, found, now);
    if (block->is_whole && block->size < RECORD_HEAD_MAX)
        staging_forget(&database->staging, block);
    return PC_OK;
}

static pc_status get_cold(struct database *database, pc_item *item, pc_read *read, pc_time now) {
    struct found found;
    if (!pc_may_copy(read, 0)) /* the size is not known yet; take_value adds it */
        return PC_UNSUPPORTED;
    pc_status status = lookup_key(database, key_of(item), hash_of(&database->file, key_of(item)),
                                  !(read->flags & PC_NO_VALUE), &found);
    if (status == PC_OK) {
        status = serve(database, &found, item, read, now);
        block_release(found.block);
    } else if (status == PC_NO_MEMORY) {
        counts_add(&database->counts, COUNT_COLD_NO_MEMORY, 1);
    } else if (status == PC_NOT_FOUND && found.is_damaged) {
        counts_add(&database->counts, COUNT_COLD_MISSES, 1);
        return read->flags & PC_STRICT ? PC_IO_ERROR : PC_NOT_FOUND;
    }
    return status;
}

pc_status reads_get(struct database *database, pc_item *const items[], size_t count,
                    pc_read *read) {
    if (read->flags & ~(PC_PEEK | PC_NO_VALUE | PC_STRICT))
        return PC_UNSUPPORTED;
    pc_time now = database_now(database);
    if (!flush_catch_up(database, now)) {
        for (size_t i = 0; i < count; i++)
            items[i]->status = PC_NOT_FOUND;
        return PC_OK;
    }
    tier_get(database->hot, items, count, read);
    bool notes_uses = database->options.may_evict && !(read->flags & PC_PEEK);
    for (size_t i = 0; i < count; i++) {
        if (items[i]->status == PC_NOT_FOUND)
            items[i]->status = get_cold(database, items[i], read, now);
        else if (notes_uses && items[i]->status == PC_OK && !items[i]->header.fetched)
            table_note_use(&database->table, hash_of(&database->file, key_of(items[i])));
    }
    return PC_OK;
}

void reads_release(struct database *database, pc_item *item) {
    struct block *block = block_of_handle(item->handle);
    if (block)
        block_release(block);
    else
        tier_release(database->hot, item);
}
