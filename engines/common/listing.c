/* A listing goes through the overlay for the keys that the base lacks, and then through the base.
 * Its cursor is the number of a lock of the overlay, or IN_BASE and the base's cursor. */
#include "state.h"

#include <errno.h>
#include <string.h>

#define IN_BASE (UINT64_C(1) << 63)

enum { VISITS_PER_STEP = 64 };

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
    reads_recall_use(scan->engine, hash, &header);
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

pc_status listing_step(pc_engine *engine, uint64_t *cursor, pc_visit *visit, void *context) {
    struct scan scan = {.engine = engine, .visit = visit, .context = context};
    if (*cursor & IN_BASE)
        return scan_base(&scan, cursor);
    while (*cursor < OVERLAY_LOCKS && scan.visits < VISITS_PER_STEP)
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
    return listing_step(engine, cursor, visit_if_alive,
                        &(struct listing){moment_now(engine), visit, context});
}
