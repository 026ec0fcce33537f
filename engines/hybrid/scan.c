/* Going through the records of one segment. */
#include "scan.h"

#include <sched.h>
#include <stdlib.h>
#include <string.h>

bool scan_init(struct scan *scan, const struct log_file *file, const struct segments *segments,
               struct events *events) {
    *scan = (struct scan){file, segments, events, .bytes = malloc(segment_size(segments))};
    return scan->bytes != NULL;
}

void scan_destroy(struct scan *scan) {
    free(scan->bytes);
    scan->bytes = NULL;
}

/* Each page gets a second chance, since what is given up here is gone for good. */
static bool load_by_pages(struct scan *scan, uint32_t first, uint32_t end) {
    uint64_t start = file_offset_of(address_of(scan->segments, scan->slot, 0));
    for (uint32_t at = first; at < end; at += PAGE_SIZE_MIN) {
        if (file_read(scan->file->fd, scan->bytes + at, PAGE_SIZE_MIN, start + at))
            continue;
        events_fail(scan->events, EVENT_READ_ERROR, "read", strerror(errno));
        if (!log_file_is_readable(scan->file))
            return false;
        if (log_file_read(scan->file, scan->bytes + at, PAGE_SIZE_MIN, start + at))
            continue;
        if (!log_file_is_readable(scan->file))
            return false;
        memset(scan->bytes + at, 0, PAGE_SIZE_MIN);
        scan->has_bad_sector = true;
    }
    return true;
}

/* In pieces, so that a client's read is never behind much of it. And through the page cache, since
 * a direct read keeps writers off the file until it is done. */
bool scan_load(struct scan *scan, uint32_t slot, const struct segment_header *header,
               bool is_cached, uint32_t end) {
    enum { PIECE = 256 << 10 };
    uint64_t start = file_offset_of(address_of(scan->segments, slot, 0));
    scan->slot = slot;
    scan->header = *header;
    scan->next = (uint32_t)larger(header->first, SEGMENT_HEADER_SIZE);
    scan->end = end;
    scan->has_bad_sector = false;
    scan->has_met_end = scan->next >= segment_end(scan->segments);
    end = (end + PAGE_SIZE_MIN - 1) / PAGE_SIZE_MIN * PAGE_SIZE_MIN;
    for (uint32_t at = 0, size; at < end; at += size) {
        size = (uint32_t)smaller(end - at, PIECE);
        if (!file_read(scan->file->fd, scan->bytes + at, size, start + at) &&
            !load_by_pages(scan, at, at + size))
            return false;
        if (!is_cached)
            log_file_advise(scan->file, address_of(scan->segments, slot, at), size, false);
        sched_yield();
    }
    return true;
}

static bool decode_at(const struct scan *scan, uint32_t at, struct log_record *record) {
    return log_record_decode((struct bytes){scan->bytes + at, scan->end - at}, record);
}

static bool is_intact(const struct scan *scan, uint32_t at, const struct log_record *record) {
    return log_record_head_is_intact(scan->bytes + at, record, record_seed(&scan->header, at));
}

static uint32_t find_intact(const struct scan *scan, uint32_t at) {
    struct log_record record;
    while (at < scan->end && !(decode_at(scan, at, &record) && is_intact(scan, at, &record)))
        at++;
    return at;
}

bool scan_next(struct scan *scan, struct scanned *scanned) {
    uint32_t at = scan->next;
    if (scan->has_met_end || at >= scan->end || scan->end - at < RECORD_END_SIZE)
        return false;
    struct log_record *record = &scanned->record;
    bool is_decoded = decode_at(scan, at, record);
    scanned->address = address_of(scan->segments, scan->slot, at);
    scanned->position = position_of(scan->header.sequence, at);
    scanned->is_intact = is_decoded && is_intact(scan, at, record);
    if (!is_decoded)
        *record = (struct log_record){0};
    scanned->size = scanned->is_intact ? log_record_size(record) : find_intact(scan, at + 1) - at;
    scanned->is_whole = scanned->size <= scan->end - at;
    scan->next = at + (uint32_t)smaller(scanned->size, scan->end - at);
    scan->has_met_end =
        scanned->is_intact &&
        (record->type == RECORD_END || segment_end(scan->segments) - scan->next < RECORD_END_SIZE);
    return true;
}
