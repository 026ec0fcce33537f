/* Reading one record. */
#include "fetch.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

/* After a read from the device, so many keys are considered for reading ahead. */
enum { CREDIT_MAX = 4096 };

static uint32_t left_in_segment(const struct database *database, const struct location *location) {
    const struct segments *segments = &database->table.segments;
    return segment_end(segments) - address_offset(segments, location->entry.address);
}

/* Once there is damage, values are always read and checked. Otherwise `add` could find a key that
 * `get` misses. */
static uint32_t size_to_read(const struct database *database, const struct location *location,
                             bool needs_value) {
    if (needs_value || database->has_damage)
        return location->entry.size;
    return (uint32_t)smaller(smaller(location->entry.size, RECORD_HEAD_MAX),
                             left_in_segment(database, location));
}

struct block *fetch_prepare(struct database *database, const struct location *location,
                            uint32_t size, struct disk_read *read) {
    const struct log_file *file = &database->file;
    uint32_t alignment = location->is_cached ? 1 : file->alignment;
    uint64_t offset = file_offset_of(location->entry.address);
    uint32_t before = (uint32_t)(offset % alignment);
    uint32_t aligned_size = (before + size + alignment - 1) / alignment * alignment;
    struct block *block = block_create(aligned_size, alignment);
    if (!block)
        return NULL;
    if (alignment == PAGE_SIZE_MIN)
        log_file_touch_pages(block->start, aligned_size);
    read->fd = location->is_cached ? file->fd : file->direct_fd;
    read->to = block->start;
    read->size = aligned_size;
    read->offset = offset - before;
    block->start += before;
    block->size = size;
    block->position = location->position;
    if (!location->is_cached && database->read_ahead_credit < CREDIT_MAX / 2)
        database->read_ahead_credit = CREDIT_MAX;
    return block;
}

uint32_t fetch_extent(const struct database *database, const struct location *location,
                      bool needs_value) {
    if (location->is_cached)
        return 0;
    uint32_t size = size_to_read(database, location, needs_value);
    return size <= left_in_segment(database, location) ? size : 0;
}

bool fetch_check(struct database *database, struct block *block, uint64_t seed) {
    struct log_record *record = &block->record;
    if (!log_record_decode((struct bytes){block->start, block->size}, record) ||
        record->type != RECORD_ITEM || !log_record_head_is_intact(block->start, record, seed))
        return false;
    counts_add(&database->counts, COUNT_ITEMS_READ, 1);
    counts_add(&database->counts, COUNT_BYTES_READ, block->size);
    block->is_whole =
        (size_t)(record->value.data - block->start) + record->value.size <= block->size;
    return !block->is_whole || log_record_value_is_intact(record);
}

static enum fetch_result read_piece(struct database *database, const struct location *piece,
                                    uint32_t size, struct block **block) {
    struct disk_read read;
    *block = fetch_prepare(database, piece, size, &read);
    if (!*block)
        return FETCH_NO_MEMORY;
    if ((piece->is_cached && log_read_unwritten(&database->log, piece->position, read.to, size)) ||
        file_read(read.fd, read.to, read.size, read.offset))
        return FETCH_OK;
    return log_file_is_readable(&database->file) ? FETCH_BAD_SECTOR : FETCH_FAILED;
}

static enum fetch_result read_pieces(struct database *database, struct location piece,
                                     uint32_t size, struct block **whole) {
    *whole = block_create(size, 1);
    if (!*whole)
        return FETCH_NO_MEMORY;
    (*whole)->position = piece.position;
    for (;;) {
        struct block *block;
        uint32_t part = (uint32_t)smaller(size - (*whole)->size, left_in_segment(database, &piece));
        enum fetch_result result = read_piece(database, &piece, part, &block);
        if (result == FETCH_OK)
            memcpy((*whole)->start + (*whole)->size, block->start, part);
        block_release(block);
        (*whole)->size += part;
        if (result != FETCH_OK || (*whole)->size == size)
            return result;
        if (!table_follow(&database->table, &piece))
            return FETCH_DAMAGED;
    }
}

enum fetch_result fetch_quietly(struct database *database, const struct location *location,
                                bool needs_value, struct block **block) {
    uint32_t size = size_to_read(database, location, needs_value);
    enum fetch_result result = size <= left_in_segment(database, location)
                                   ? read_piece(database, location, size, block)
                                   : read_pieces(database, *location, size, block);
    if (result == FETCH_OK &&
        !(fetch_check(database, *block, location->seed) && ((*block)->is_whole || !needs_value)))
        result = FETCH_DAMAGED;
    if (result != FETCH_OK) {
        block_release(*block);
        *block = NULL;
    }
    return result;
}

void fetch_report(struct database *database, enum fetch_result result, uint64_t address) {
    char why[128];
    if (result != FETCH_DAMAGED && result != FETCH_BAD_SECTOR && result != FETCH_FAILED)
        return;
    snprintf(why, sizeof why, "%s, at byte %" PRIu64,
             result == FETCH_DAMAGED ? "a damaged record is not served" : strerror(errno),
             file_offset_of(address));
    if (result != FETCH_FAILED)
        database->has_damage = true;
    events_fail(&database->counts.events, result == FETCH_DAMAGED ? EVENT_DAMAGE : EVENT_READ_ERROR,
                "read", why);
}

static enum fetch_result fetch_from_write_back(struct database *database, const struct entry *entry,
                                               struct block **result) {
    struct block *block = block_create(entry->size, 1);
    if (!block)
        return FETCH_NO_MEMORY;
    block->size = entry->size;
    block->is_whole = write_back_read(&database->write_back, entry, block->start) &&
                      log_record_decode((struct bytes){block->start, block->size}, &block->record);
    if (!block->is_whole) {
        block_release(block);
        return FETCH_MOVED;
    }
    *result = block;
    return FETCH_OK;
}

enum fetch_result fetch(struct database *database, const struct location *location,
                        bool needs_value, struct block **block) {
    *block = NULL;
    if (is_in_write_back(location->entry.address))
        return fetch_from_write_back(database, &location->entry, block);
    if (!location->is_cached)
        *block = staging_find(&database->staging, location->position,
                              needs_value || database->has_damage);
    enum fetch_result result =
        *block ? FETCH_OK : fetch_quietly(database, location, needs_value, block);
    if (result != FETCH_OK && !table_confirm(&database->table, location, false))
        return FETCH_MOVED;
    fetch_report(database, result, location->entry.address);
    return result;
}
