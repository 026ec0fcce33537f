/* Look-ups: first in the overlay, then in the base. An entry leaves the overlay only once the base
 * has it, so in that order no write can be missed. */
#include "state.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

enum { BATCH = 64 };

bool reads_decode(pc_engine *engine, struct bytes key, struct bytes record, pc_header *header,
                  struct bytes *value) {
    if (record.data && record_is_intact(record, key) && record_decode(record, header, value))
        return true;
    char why[128];
    snprintf(why, sizeof why, "a damaged record is not served, at the key \"%.*s\"",
             key.size < 64 ? (int)key.size : 64, key.size ? key.data : "");
    disk_complain(engine, DISK_DAMAGED, "read", why);
    return false;
}

static tally *use_of(const pc_engine *engine, uint64_t hash) {
    return &engine->uses[(hash >> 32) & (engine->use_count - 1)];
}

void reads_recall_use(const pc_engine *engine, uint64_t hash, pc_header *header) {
    uint64_t use = tally_get(use_of(engine, hash));
    if (use != 0 && use >> 32 == (uint32_t)header->revision) {
        header->last_use = (uint32_t)use;
        header->fetched = true;
    }
}

struct lookup {
    pc_engine *engine;
    pc_read *read;
    struct moment moment;
    size_t count; /* of the keys that the overlay lacks */
    struct bytes keys[BATCH];
    pc_item *items[BATCH];
    uint64_t hashes[BATCH];
};

/* `entry` holds the value, if the overlay does. */
static pc_status take_value(pc_read *read, pc_item *item, struct bytes value, struct entry *entry) {
    if (value.size < read->room_size) {
        item->value = memcpy(read->room, value.data, value.size);
        read->room += value.size;
        read->room_size -= value.size;
        return PC_OK;
    }
    if (entry) {
        entry->references++;
        item->value = (char *)value.data;
    } else {
        entry = entry_create((struct bytes){"", 0}, 0, value.size);
        if (!entry)
            return PC_NO_MEMORY;
        item->value = memcpy(entry_record_room(entry), value.data, value.size);
    }
    item->handle = entry;
    return PC_OK;
}

/* The item's header is filled in. */
static pc_status serve(const struct lookup *lookup, pc_item *item, uint64_t hash,
                       struct bytes value, struct entry *entry) {
    pc_engine *engine = lookup->engine;
    if (is_dead(&item->header, lookup->moment)) {
        bool flushed = item->header.revision <= lookup->moment.flushed;
        tally_add(&engine->events[flushed ? DISK_GET_FLUSHED : DISK_GET_EXPIRED], 1);
        return PC_NOT_FOUND;
    }
    reads_recall_use(engine, hash, &item->header);
    uint64_t use = item->header.revision << 32 | (uint32_t)lookup->moment.now;
    if (!(lookup->read->flags & PC_PEEK) && tally_get(use_of(engine, hash)) != use)
        tally_set(use_of(engine, hash), use);
    item->value_size = (uint32_t)value.size;
    return lookup->read->flags & PC_NO_VALUE ? PC_OK : take_value(lookup->read, item, value, entry);
}

static void look_in_overlay(struct lookup *lookup, pc_item *item) {
    struct overlay *overlay = &lookup->engine->overlay;
    struct bytes key = {item->key, item->key_size};
    struct bytes value;
    uint64_t hash = disk_hash(lookup->engine, key);
    __builtin_prefetch(use_of(lookup->engine, hash));
    item->status = PC_NOT_FOUND;
    pthread_mutex_lock(overlay_lock_of(overlay, hash));
    struct entry *entry = overlay_find(overlay, key, hash);
    if (entry && record_decode(entry_record(entry), &item->header, &value))
        item->status = serve(lookup, item, hash, value, entry);
    pthread_mutex_unlock(overlay_lock_of(overlay, hash));
    if (!entry && key.size <= lookup->engine->type->key_max) {
        lookup->keys[lookup->count] = key;
        lookup->items[lookup->count] = item;
        lookup->hashes[lookup->count++] = hash;
    }
}

static void found_in_base(void *context, size_t number, struct bytes key, struct bytes record) {
    const struct lookup *lookup = context;
    pc_item *item = lookup->items[number];
    struct bytes value;
    if (reads_decode(lookup->engine, key, record, &item->header, &value))
        item->status = serve(lookup, item, lookup->hashes[number], value, NULL);
}

static void look_in_base(struct lookup *lookup) {
    pc_engine *engine = lookup->engine;
    if (lookup->count > 0 &&
        !engine->type->read(engine->base, lookup->keys, lookup->count, found_in_base, lookup)) {
        disk_complain(engine, DISK_READ_ERRORS, "read", strerror(errno));
        for (size_t i = 0; i < lookup->count; i++)
            if (lookup->items[i]->status == PC_NOT_FOUND)
                lookup->items[i]->status = PC_IO_ERROR;
    }
    lookup->count = 0;
}

pc_status disk_get(pc_engine *engine, pc_item *const items[], size_t count, pc_read *read) {
    if (read->flags & ~(PC_PEEK | PC_NO_VALUE))
        return PC_UNSUPPORTED;
    struct lookup lookup; /* its arrays need no zeroing */
    lookup.engine = engine;
    lookup.read = read;
    lookup.moment = moment_now(engine);
    lookup.count = 0;
    for (size_t i = 0; i < count; i++) {
        look_in_overlay(&lookup, items[i]);
        if (lookup.count == BATCH)
            look_in_base(&lookup);
    }
    look_in_base(&lookup);
    return PC_OK;
}

void disk_release(pc_engine *engine, pc_item *item) {
    (void)engine;
    entry_release(item->handle);
}
