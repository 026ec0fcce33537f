/* Look-ups. */
#include "reads.h"

#include "mapping.h"
#include "record.h"

#include <stdio.h>
#include <string.h>

enum { BATCH = 64 };

struct timed_read {
    backend_visit *visit;
    void *context;
    size_t bytes;
};

static void visit_timed(void *context, size_t number, struct bytes key, struct bytes record) {
    struct timed_read *read = context;
    read->bytes += record.size;
    read->visit(read->context, number, key, record);
}

bool reads_from_backend(struct database *database, const struct bytes keys[], size_t count,
                        backend_visit *visit, void *context) {
    struct timed_read read = {visit, context, 0};
    int64_t started = monotonic_time();
    bool is_complete = database->type->read(database->backend, keys, count, visit_timed, &read);
    if (coldness_note(&database->coldness, count, read.bytes, monotonic_time() - started))
        database->coldness.stalls++;
    return is_complete;
}

/* Checks and decodes a record from the backend. A damaged one is counted and reported. */
static bool decode_whole(struct database *database, struct bytes key, struct bytes record,
                         pc_header *header, struct bytes *value) {
    if (record.size > RECORD_LARGE)
        mapping_will_need(record);
    if (record.data && record_is_intact(record, key) && record_decode(record, header, value))
        return true;
    char why[128];
    database->has_damage = true;
    snprintf(why, sizeof why, "a damaged record is not served, at the key \"%.*s\"",
             key.size < 64 ? (int)key.size : 64, key.size ? key.data : "");
    events_fail(&database->events, EVENT_DAMAGE, "read", why);
    return false;
}

bool reads_decode_header(struct database *database, struct bytes key, struct bytes record,
                         pc_header *header, struct bytes *value) {
    return record.size > RECORD_LARGE && !database->has_damage
               ? record_decode(record, header, value)
               : decode_whole(database, key, record, header, value);
}

struct lookup {
    struct database *database;
    pc_read *read;
    struct moment moment;
    size_t count; /* of the keys that the memtable lacks */
    size_t first; /* of those that the backend is being asked for */
    struct bytes keys[BATCH];
    pc_item *items[BATCH];
    uint64_t hashes[BATCH];
};

/* `entry` holds the value, if the memtable does. */
static pc_status take_value(pc_read *read, pc_item *item, struct bytes value, struct entry *entry) {
    if ((item->value = pc_take_room(read, value.size))) {
        memcpy(item->value, value.data, value.size);
        return PC_OK;
    }
    if (entry) {
        entry->references++;
        item->value = (char *)value.data;
    } else {
        if (!pc_may_copy(read, value.size))
            return PC_UNSUPPORTED;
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
    struct database *database = lookup->database;
    if (is_dead(&item->header, lookup->moment)) {
        bool flushed = item->header.revision <= lookup->moment.flushed;
        events_count(&database->events, flushed ? EVENT_GET_FLUSHED : EVENT_GET_EXPIRED);
        return PC_NOT_FOUND;
    }
    access_times_recall(&database->access_times, hash, &item->header);
    if (!(lookup->read->flags & PC_PEEK))
        access_times_note(&database->access_times, hash, &item->header, lookup->moment.now);
    item->value_size = (uint32_t)value.size;
    return lookup->read->flags & PC_NO_VALUE ? PC_OK : take_value(lookup->read, item, value, entry);
}

static void look_in_memtable(struct lookup *lookup, pc_item *item, uint64_t hash) {
    struct memtable *memtable = &lookup->database->memtable;
    struct bytes key = {item->key, item->key_size};
    struct bytes value;
    item->status = PC_NOT_FOUND;
    pthread_mutex_lock(memtable_lock_of(memtable, hash));
    struct entry *entry = memtable_find(memtable, key, hash);
    if (entry && record_decode(entry_record(entry), &item->header, &value))
        item->status = serve(lookup, item, hash, value, entry);
    pthread_mutex_unlock(memtable_lock_of(memtable, hash));
    if (!entry && key.size <= lookup->database->type->key_max) {
        lookup->keys[lookup->count] = key;
        lookup->items[lookup->count] = item;
        lookup->hashes[lookup->count++] = hash;
    }
}

static void found_in_backend(void *context, size_t number, struct bytes key, struct bytes record) {
    const struct lookup *lookup = context;
    pc_item *item = lookup->items[lookup->first + number];
    struct bytes value;
    if (lookup->read->flags & PC_NO_VALUE
            ? reads_decode_header(lookup->database, key, record, &item->header, &value)
            : decode_whole(lookup->database, key, record, &item->header, &value))
        item->status = serve(lookup, item, lookup->hashes[lookup->first + number], value, NULL);
    else if (lookup->read->flags & PC_STRICT)
        item->status = PC_IO_ERROR;
}

static bool ask_backend(struct lookup *lookup, size_t first, size_t count) {
    lookup->first = first;
    return reads_from_backend(lookup->database, lookup->keys + first, count, found_in_backend,
                              lookup);
}

/* After a failure the keys are asked for one by one, so that it costs only its own. */
static void look_in_backend(struct lookup *lookup) {
    if (lookup->count > 0 && !ask_backend(lookup, 0, lookup->count))
        for (size_t i = 0; i < lookup->count; i++)
            if (lookup->items[i]->status == PC_NOT_FOUND && !ask_backend(lookup, i, 1)) {
                events_fail(&lookup->database->events, EVENT_READ_ERROR, "read", strerror(errno));
                lookup->items[i]->status = PC_IO_ERROR;
            }
    lookup->count = 0;
}

static uint64_t prefetch(const struct database *database, const pc_item *item) {
    uint64_t hash = memtable_hash(&database->memtable, (struct bytes){item->key, item->key_size});
    memtable_prefetch(&database->memtable, hash);
    __builtin_prefetch(access_times_slot(&database->access_times, hash));
    return hash;
}

pc_status reads_get(struct database *database, pc_item *const items[], size_t count,
                    pc_read *read) {
    if (read->flags & ~(PC_PEEK | PC_NO_VALUE | PC_STRICT))
        return PC_UNSUPPORTED;
    struct lookup lookup; /* its arrays need no zeroing */
    lookup.database = database;
    lookup.read = read;
    lookup.moment = journal_moment(&database->journal);
    lookup.count = 0;
    for (size_t done = 0; done < count; done += BATCH) {
        uint64_t hashes[BATCH];
        size_t size = smaller(count - done, BATCH);
        for (size_t i = 0; i < size; i++)
            hashes[i] = prefetch(database, items[done + i]);
        for (size_t i = 0; i < size; i++)
            look_in_memtable(&lookup, items[done + i], hashes[i]);
        look_in_backend(&lookup);
    }
    return PC_OK;
}
