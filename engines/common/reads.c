/* Look-ups and listings: first in the overlay, then in the base. An entry leaves the overlay only
 * once the base has it, so in that order no write can be missed. */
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

static void recall_use(const pc_engine *engine, uint64_t hash, pc_header *header) {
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
    recall_use(engine, hash, &item->header);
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

/* A listing goes through the overlay for the keys that the base lacks, and then through the base.
 * Its cursor is the number of a lock of the overlay, or IN_BASE and the base's cursor. */
#define IN_BASE (UINT64_C(1) << 63)

struct scan {
    pc_engine *engine;
    pc_visit *visit;
    void *context;
    size_t visits;
    struct entry *copies; /* of what the base has shown in this step, without the values */
    bool out_of_memory;
};

static void show(struct scan *scan, struct bytes key, uint64_t hash, pc_header header,
                 size_t value_size) {
    recall_use(scan->engine, hash, &header);
    scan->visit(scan->context, &(pc_item){.size = sizeof(pc_item),
                                          .key = key.data,
                                          .key_size = (uint32_t)key.size,
                                          .value_size = (uint32_t)value_size,
                                          .header = header});
    scan->visits++;
}

static void show_entry(struct scan *scan, const struct entry *entry) {
    pc_header header;
    struct bytes value;
    if (record_decode(entry_record(entry), &header, &value))
        show(scan, entry_key(entry), entry->hash, header, value.size);
}

static void show_if_new(void *context, struct entry *entry) {
    struct scan *scan = context;
    if (!entry->is_in_base &&
        entry == overlay_find(&scan->engine->overlay, entry_key(entry), entry->hash))
        show_entry(scan, entry);
}

struct summary {
    pc_header header;
    size_t value_size;
};

/* The key's lock comes before the base's, so the overlay can only be asked afterwards. */
static void copy_from_base(void *context, size_t number, struct bytes key, struct bytes record) {
    struct scan *scan = context;
    struct summary summary;
    struct bytes value;
    (void)number;
    if (!reads_decode(scan->engine, key, record, &summary.header, &value))
        return;
    summary.value_size = value.size;
    struct entry *copy = entry_create(key, disk_hash(scan->engine, key), sizeof summary);
    scan->out_of_memory |= !copy;
    if (copy) {
        memcpy(entry_record_room(copy), &summary, sizeof summary);
        copy->next = scan->copies;
        scan->copies = copy;
    }
}

static void show_copy(struct scan *scan, const struct entry *copy) {
    struct overlay *overlay = &scan->engine->overlay;
    struct summary summary;
    memcpy(&summary, entry_record(copy).data, sizeof summary);
    pthread_mutex_lock(overlay_lock_of(overlay, copy->hash));
    const struct entry *newer = overlay_find(overlay, entry_key(copy), copy->hash);
    if (newer)
        show_entry(scan, newer);
    else
        show(scan, entry_key(copy), copy->hash, summary.header, summary.value_size);
    pthread_mutex_unlock(overlay_lock_of(overlay, copy->hash));
}

static pc_status scan_base(struct scan *scan, uint64_t *cursor) {
    pc_engine *engine = scan->engine;
    uint64_t position = *cursor & ~IN_BASE;
    bool scanned = engine->type->scan(engine->base, &position, copy_from_base, scan);
    if (!scanned)
        disk_complain(engine, DISK_READ_ERRORS, "list", strerror(errno));
    for (struct entry *next, *copy = scan->copies; copy; copy = next) {
        next = copy->next;
        show_copy(scan, copy);
        entry_release(copy);
    }
    if (!scanned || scan->out_of_memory)
        return scanned ? PC_NO_MEMORY : PC_IO_ERROR;
    *cursor = position ? position | IN_BASE : 0;
    return PC_OK;
}

pc_status reads_scan(pc_engine *engine, uint64_t *cursor, pc_visit *visit, void *context) {
    struct scan scan = {.engine = engine, .visit = visit, .context = context};
    if (*cursor & IN_BASE)
        return scan_base(&scan, cursor);
    while (*cursor < OVERLAY_LOCKS && scan.visits < BATCH)
        overlay_visit(&engine->overlay, (*cursor)++, show_if_new, &scan);
    if (*cursor == OVERLAY_LOCKS)
        *cursor = IN_BASE;
    return PC_OK;
}

struct listing {
    struct moment moment;
    pc_visit *visit;
    void *context;
};

static void visit_if_alive(void *context, const pc_item *item) {
    const struct listing *listing = context;
    if (!is_dead(&item->header, listing->moment))
        listing->visit(listing->context, item);
}

pc_status disk_list(pc_engine *engine, uint64_t *cursor, pc_visit *visit, void *context) {
    return reads_scan(engine, cursor, visit_if_alive,
                      &(struct listing){moment_now(engine), visit, context});
}
