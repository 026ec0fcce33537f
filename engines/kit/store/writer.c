/* Applying batches of changes to an author's store. */
#include "writer.h"

#include "file.h"

enum { PAGE = 4096, BUDGETS_KEPT_FREE = 3 };

static void note_disk(struct store_writer *writer, const struct batch *batch, uint64_t file_size,
                      uint64_t disk_free) {
    const struct summary *summary = &batch->superblock->summary;
    uint64_t usable = file_size / 100 * STORE_USABLE_PERCENT;
    uint64_t sure = usable - smaller(usable, summary->bytes + summary->items * STORE_OVERHEAD);
    bool is_low = disk_free < BUDGETS_KEPT_FREE * batch->budget;
    bool is_summary_new = batch->superblock->generation != writer->generation;
    writer->generation = batch->superblock->generation;
    if (!writer->is_disk_full || (is_summary_new && sure > writer->spare))
        writer->spare = sure;
    else if (is_low && batch->has_reserve) /* what it had lost was of no use, and it has grown */
        writer->spare = smaller(writer->spare, sure);
    writer->is_disk_full = is_low || batch->has_reserve;
}

static bool note_size(void *context, pc_bytes key, pc_bytes value) {
    *(uint64_t *)context = key.size + value.size;
    return false;
}

/* The metadata is small, and is taken on any disk. */
static bool take_room(const pc_store_type *type, pc_store *store, pc_bytes key, size_t record_size,
                      uint64_t *spare) {
    uint64_t freed = 0;
    uint64_t needed = record_size > 0 && key.size > POSITION_SIZE ? key.size + record_size : 0;
    type->get(store, key, note_size, &freed);
    if (needed > *spare + freed)
        return false;
    *spare = *spare + freed - needed;
    return true;
}

/* Returns false if the change must be left for later. Otherwise *result is the store's. */
static bool make_change(const struct store_writer *writer, const struct change *change,
                        uint64_t *spare, int *result) {
    const pc_store_type *type = writer->handles->type;
    char room[STORED_KEY_MAX];
    pc_bytes key = {room, position_put(room, change->place, change->key)};
    pc_bytes record = {change->record.data, change->record.size};
    pc_store *store = handles_take_writer(writer->handles);
    bool has_room = !writer->is_disk_full || take_room(type, store, key, record.size, spare);
    if (has_room)
        *result = record.size ? type->put(store, key, record) : type->remove(store, key);
    handles_give_back(writer->handles, store);
    return has_room;
}

/* Positions are spread evenly, so one tells roughly which page of the file it is in. */
bool store_writer_apply(struct store_writer *writer, struct batch *batch, uint64_t file_size,
                        uint64_t disk_free) {
    note_disk(writer, batch, file_size, disk_free);
    uint64_t positions_per_page = INT64_MAX / (file_size / PAGE + 1);
    uint64_t last_page = UINT64_MAX;
    uint64_t spare = writer->spare;
    size_t count = 0;
    int result = 0;
    for (uint64_t bytes = 0; result == 0 && count < batch->count && bytes < batch->budget;
         count++) {
        const struct change *change = &batch->changes[count];
        uint64_t page = change->place / positions_per_page;
        bytes += (page == last_page ? 0 : PAGE) + change->key.size + change->record.size;
        last_page = page;
        if (make_change(writer, change, &spare, &result))
            continue;
        if (count > 0)
            break;
        result = ENOSPC;
    }
    if (result == 0) {
        pc_store *store = handles_take_writer(writer->handles);
        result =
            store_file_commit(writer->handles->type, store,
                              count == batch->count ? batch->final_superblock : batch->superblock);
        handles_give_back(writer->handles, store);
    }
    if (result == 0)
        writer->spare = spare;
    batch->count = count;
    /* A library may hide the cause behind a later failure, as when it cannot create a file. */
    return store_succeeded(result && result != EBUSY && writer->is_disk_full ? ENOSPC : result);
}
