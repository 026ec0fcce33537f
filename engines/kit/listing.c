/* A listing goes through the memtable for the keys that the backend lacks, and then through the
 * backend. Its cursor is the number of a lock of the memtable, or IN_BACKEND and the backend's
 * cursor. */
#include "listing.h"

#include "reads.h"
#include "record.h"

#include <string.h>

#define IN_BACKEND (UINT64_C(1) << 63)

enum { VISITS_PER_STEP = 64 };

struct scan {
    struct database *database;
    pc_visit *visit;
    void *context;
    size_t visits;
    struct entry *copies; /* of what the backend has shown in this step, without the values */
    bool out_of_memory;
};

static void show(struct scan *scan, struct bytes key, uint64_t hash, pc_header header,
                 size_t value_size) {
    if (key.size == METADATA_KEY.size)
        return;
    access_times_recall(&scan->database->access_times, hash, &header);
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
    if (!entry->is_in_backend &&
        entry == memtable_find(&scan->database->memtable, entry_key(entry), entry->hash))
        show_entry(scan, entry);
}

struct outline {
    pc_header header;
    size_t value_size;
};

/* The key's lock comes before the backend's, so the memtable can only be asked afterwards. */
static void copy_from_backend(void *context, size_t number, struct bytes key, struct bytes record) {
    struct scan *scan = context;
    struct outline outline;
    struct bytes value;
    (void)number;
    if (!reads_decode_header(scan->database, key, record, &outline.header, &value))
        return;
    outline.value_size = value.size;
    struct entry *copy =
        entry_create(key, memtable_hash(&scan->database->memtable, key), sizeof outline);
    scan->out_of_memory |= !copy;
    if (copy) {
        memcpy(entry_record_room(copy), &outline, sizeof outline);
        copy->next = scan->copies;
        scan->copies = copy;
    }
}

static void show_copy(struct scan *scan, const struct entry *copy) {
    struct memtable *memtable = &scan->database->memtable;
    struct outline outline;
    memcpy(&outline, entry_record(copy).data, sizeof outline);
    pthread_mutex_lock(memtable_lock_of(memtable, copy->hash));
    const struct entry *newer = memtable_find(memtable, entry_key(copy), copy->hash);
    if (newer)
        show_entry(scan, newer);
    else
        show(scan, entry_key(copy), copy->hash, outline.header, outline.value_size);
    pthread_mutex_unlock(memtable_lock_of(memtable, copy->hash));
}

static pc_status scan_backend(struct scan *scan, uint64_t *cursor) {
    struct database *database = scan->database;
    uint64_t position = *cursor & ~IN_BACKEND;
    bool scanned = database->type->scan(database->backend, &position, copy_from_backend, scan);
    if (!scanned)
        events_fail(&database->events, EVENT_READ_ERROR, "list", strerror(errno));
    for (struct entry *next, *copy = scan->copies; copy; copy = next) {
        next = copy->next;
        show_copy(scan, copy);
        entry_release(copy);
    }
    if (scan->out_of_memory)
        return PC_NO_MEMORY;
    *cursor = position ? position | IN_BACKEND : 0;
    return scanned ? PC_OK : PC_IO_ERROR;
}

pc_status listing_step_with_dead(struct database *database, uint64_t *cursor, pc_visit *visit,
                                 void *context) {
    struct scan scan = {.database = database, .visit = visit, .context = context};
    if (*cursor & IN_BACKEND)
        return scan_backend(&scan, cursor);
    while (*cursor < MEMTABLE_LOCKS && scan.visits < VISITS_PER_STEP)
        memtable_visit(&database->memtable, (*cursor)++, show_if_new, &scan);
    if (*cursor == MEMTABLE_LOCKS)
        *cursor = IN_BACKEND;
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

pc_status listing_step(struct database *database, uint64_t *cursor, pc_visit *visit,
                       void *context) {
    return listing_step_with_dead(
        database, cursor, visit_if_alive,
        &(struct listing){journal_moment(&database->journal), visit, context});
}
