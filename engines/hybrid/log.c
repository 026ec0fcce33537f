/* Appending to the log. */
#include "log.h"

#include <stdlib.h>
#include <string.h>

bool log_init(struct log *log, struct log_file *file, struct table *table, struct counts *counts,
              enum durability durability) {
    *log = (struct log){.file = file,
                        .table = table,
                        .counts = counts,
                        .waits_for_sync = durability == DURABILITY_POWER,
                        .sync_lock = PTHREAD_MUTEX_INITIALIZER,
                        .oldest_cached = NO_SLOT,
                        .lock = PTHREAD_MUTEX_INITIALIZER,
                        .head = NO_SLOT,
                        .buffer = malloc(LOG_BUFFER_SIZE + PAGE_SIZE_MIN),
                        .unwritten = UINT64_MAX,
                        .unsynced_max = 2 * UNSYNCED_MIN};
    wakeup_init(&log->sync_needed);
    return log->buffer != NULL;
}

void log_destroy(struct log *log) {
    free(log->buffer);
}

static struct segments *segments_of(const struct log *log) {
    return &log->table->segments;
}

static uint32_t end_of_page(uint32_t offset) {
    return (offset + PAGE_SIZE_MIN - 1) / PAGE_SIZE_MIN * PAGE_SIZE_MIN;
}

void log_resume(struct log *log, uint64_t sequence, uint32_t offset) {
    struct segments *segments = segments_of(log);
    log->header.sequence = sequence;
    if (offset > 0) {
        log->oldest_cached = log->head = segments->newest;
        log->header = segments->by_slot[log->head].header;
        log->written = log->end = offset;
        log->padded = end_of_page(offset);
        segments->states[log->head] = SEGMENT_CACHED;
    }
    log->unwritten = log->synced = log->whole_since = log_position(log);
}

static uint32_t room_in_head(const struct log *log) {
    return log->head == NO_SLOT ? 0 : segment_end(segments_of(log)) - log->end;
}

uint64_t log_room(const struct log *log) {
    return (uint64_t)segments_of(log)->free_count * segment_room(segments_of(log)) +
           room_in_head(log);
}

void log_settle(struct log *log, pc_ticket ticket, pc_status status) {
    const pc_host *host = log->counts->events.host;
    if (ticket > log->settled)
        host->settle(host, log->settled = ticket, status);
}

static bool write_at(struct log *log, uint32_t slot, uint32_t offset, struct bytes bytes) {
    log->is_dirty = true;
    if (file_write(log->file->fd, bytes.data, bytes.size,
                   file_offset_of(address_of(segments_of(log), slot, offset))))
        return true;
    events_fail(&log->counts->events, EVENT_WRITE_ERROR, "write to", strerror(errno));
    return false;
}

/* The first write to a page fills it. Otherwise the system would read what the page held before. */
bool log_write_out(struct log *log) {
    uint32_t size = log->end - log->written;
    if (log->write_has_failed)
        log->write_has_failed = false;
    if (size == 0)
        return true;
    uint32_t stop = log->end;
    if (stop > log->padded)
        stop = (uint32_t)smaller(end_of_page(stop), segment_end(segments_of(log)));
    memset(log->buffer + size, 0, stop - log->end);
    if (!write_at(log, log->head, log->written, (struct bytes){log->buffer, stop - log->written})) {
        log->write_has_failed = true;
        log_settle(log, log->ticket, PC_IO_ERROR);
        return false;
    }
    log->written = log->end;
    log->padded = (uint32_t)larger(log->padded, stop);
    log->unwritten = log_position(log);
    events_count(&log->counts->events, EVENT_JOURNAL_WRITE);
    counts_add(log->counts, COUNT_DISK_BYTES, size);
    tally_add(&log->appended, size);
    if (log_unsynced(log) > tally_get(&log->unsynced_max) / 2)
        wakeup_signal(&log->sync_needed);
    if (!log->waits_for_sync)
        log_settle(log, log->ticket, PC_OK);
    return true;
}

static uint32_t room_in_buffer(const struct log *log) {
    return LOG_BUFFER_SIZE - (log->end - log->written);
}

static void put_head(struct log *log, const struct log_record *record, uint32_t size) {
    log_record_encode(log->buffer + (log->end - log->written), record,
                      record_seed(&log->header, log->end));
    log->end += size;
}

bool log_close_segment(struct log *log) {
    if (!log_write_out(log))
        return false;
    if (room_in_head(log) >= RECORD_END_SIZE) {
        put_head(log, &(struct log_record){.type = RECORD_END}, RECORD_END_SIZE);
        if (!log_write_out(log)) {
            log->end = log->written;
            return false;
        }
    }
    log->head = NO_SLOT;
    return true;
}

static bool write_headers(struct log *log, uint32_t slot, const struct segment_header *header) {
    char pages[2 * PAGE_SIZE_MIN - SEGMENT_HEADER_SIZE] = {0};
    char *middle = pages + PAGE_SIZE_MIN - SEGMENT_HEADER_SIZE;
    segment_header_encode(middle, header, log->file->seed + slot);
    counts_add(log->counts, COUNT_DISK_BYTES, PAGE_SIZE_MIN);
    return write_at(log, slot, segment_size(segments_of(log)) - PAGE_SIZE_MIN,
                    (struct bytes){pages, PAGE_SIZE_MIN}) &&
           write_at(log, slot, 0, (struct bytes){middle, PAGE_SIZE_MIN});
}

/* A record that is being appended. */
struct progress {
    uint64_t address, position; /* 0 until its head is in the buffer */
    uint32_t left;
};

static bool open_segment(struct log *log, const struct progress *carried) {
    struct segments *segments = segments_of(log);
    if (!log_close_segment(log))
        return false;
    uint32_t slot = segments_find_free(segments);
    if (slot == NO_SLOT) {
        events_fail(&log->counts->events, EVENT_WRITE_ERROR, "write to", "no segment is free");
        return false;
    }
    log->header = (struct segment_header){
        .sequence = log->header.sequence + 1,
        .salt = random_number(),
        .revision = log->revision,
        .synced = log->synced,
        .carried_address = carried->address,
        .carried_sequence = position_sequence(carried->position),
        .first = SEGMENT_HEADER_SIZE + (uint32_t)smaller(carried->left, segment_room(segments))};
    if (!write_headers(log, slot, &log->header))
        return false;
    pthread_mutex_lock(&log->table->lock);
    segments_open(segments, slot, &log->header);
    pthread_mutex_unlock(&log->table->lock);
    if (log->oldest_cached == NO_SLOT)
        log->oldest_cached = slot;
    log->head = slot;
    log->written = log->end = SEGMENT_HEADER_SIZE;
    log->padded = PAGE_SIZE_MIN;
    log->unwritten = log_position(log);
    counts_add(log->counts, COUNT_SEGMENTS_OPENED, 1);
    return true;
}

/* With no bytes, it puts zeros. */
static bool put_bytes(struct log *log, struct progress *progress, const char *bytes, size_t size) {
    for (size_t done = 0; done < size;) {
        if (room_in_head(log) == 0 ? !open_segment(log, progress)
                                   : room_in_buffer(log) == 0 && !log_write_out(log))
            return false;
        uint32_t part =
            (uint32_t)smaller(size - done, smaller(room_in_head(log), room_in_buffer(log)));
        char *to = log->buffer + (log->end - log->written);
        if (bytes)
            memcpy(to, bytes + done, part);
        else
            memset(to, 0, part);
        done += part;
        log->end += part;
        progress->left -= part;
    }
    return true;
}

/* What has reached the file of it is a torn record, which recovery passes over. */
static void take_back(struct log *log, uint64_t position) {
    if (position_sequence(position) == log->header.sequence && log->head != NO_SLOT) {
        log->end = position_offset(position);
        log->written = (uint32_t)smaller(log->written, log->end);
        log->unwritten = position_of(log->header.sequence, log->written);
    } else {
        log->end = log->written;
        log->head = NO_SLOT;
        log->whole_since = log_position(log);
    }
    log->write_has_failed = log->end > log->written;
}

static uint64_t append(struct log *log, const struct log_record *record, bool may_defer) {
    uint32_t size = log_record_size(record);
    uint32_t head = log_record_head_size(record);
    bool is_large = log_record_is_large(record);
    if (log->sync_has_failed)
        events_count(&log->counts->events, EVENT_WRITE_ERROR);
    if (log->sync_has_failed ||
        ((log->write_has_failed || room_in_buffer(log) < size) && !log_write_out(log)) ||
        (room_in_head(log) < (is_large ? head : size) && !open_segment(log, &(struct progress){0})))
        return 0;
    struct progress progress = {address_of(segments_of(log), log->head, log->end),
                                log_position(log), size - head};
    put_head(log, record, head);
    if ((is_large && !put_bytes(log, &progress, record->value.data, record->value.size)) ||
        !put_bytes(log, &progress, NULL, progress.left) ||
        ((!may_defer || log->unwritten > progress.position) && !log_write_out(log))) {
        take_back(log, progress.position);
        return 0;
    }
    const pc_host *host = log->counts->events.host;
    table_summarize(log->table, record, progress.address,
                    record->header.expiry == PC_NEVER ? 0 : host->now(host));
    if (record->type == RECORD_ITEM) {
        counts_add(log->counts, COUNT_ITEMS_WRITTEN, 1);
        counts_add(log->counts, COUNT_BYTES_WRITTEN, size);
    }
    return progress.address;
}

uint64_t log_append(struct log *log, const struct log_record *record) {
    return append(log, record, true);
}

/* A deferred write is visible before it can fail. So the first of a turn is not deferred, and finds
 * out whether the disk still works. */
uint64_t log_append_write(struct log *log, const struct log_record *record, pc_write *write) {
    bool is_in_turn = write->flags & PC_DEFER;
    uint64_t address = append(log, record, is_in_turn && log->has_written_in_turn);
    log->has_written_in_turn = address && (is_in_turn || log->has_written_in_turn);
    if (address && (log->waits_for_sync || log->end > log->written))
        write->ticket = ++log->ticket;
    if (write->ticket && !is_in_turn)
        wakeup_signal(&log->sync_needed);
    return address;
}

/* A client may be told at once that a dropped item is gone, so that is not deferred. */
bool log_drop(struct log *log, const struct record_id drops[], size_t count) {
    char list[DROPS_MAX * DROP_SIZE];
    struct entry live[DROPS_MAX];
    size_t live_count = 0;
    for (size_t i = 0; i < count; i++) {
        drop_encode(list + i * DROP_SIZE, drops[i]);
        live_count += table_get(log->table, drops[i], &live[live_count]);
    }
    const struct log_record record = {.type = RECORD_DROPS, .value = {list, count * DROP_SIZE}};
    if (count > 0 && !append(log, &record, live_count == 0))
        return false;
    for (size_t i = 0; i < live_count; i++)
        if (table_get(log->table, (struct record_id){live[i].hash, live[i].address}, &live[i]))
            table_replace(log->table, &live[i], NULL);
    log->ticket += live_count > 0 && log->waits_for_sync;
    return true;
}

bool log_cover_refusal(struct log *log, pc_write *write) {
    if (log->write_has_failed ? !log_write_out(log) : log->sync_has_failed && log->waits_for_sync)
        return false;
    if (log->ticket > log->settled || (log->waits_for_sync && log->is_dirty)) {
        write->ticket = log->ticket += log->ticket == log->settled;
        if (log->waits_for_sync)
            wakeup_signal(&log->sync_needed);
    }
    return true;
}

void log_end_turn(struct log *log) {
    pthread_mutex_lock(&log->lock);
    if (log->ticket > log->settled)
        log_write_out(log);
    log->has_written_in_turn = false;
    bool needs_sync = log->ticket > log->settled;
    pthread_mutex_unlock(&log->lock);
    if (needs_sync)
        wakeup_signal(&log->sync_needed);
}

bool log_read_unwritten(struct log *log, uint64_t position, char *to, size_t size) {
    if (position < log->unwritten)
        return false;
    pthread_mutex_lock(&log->lock);
    bool is_buffered = position >= log->unwritten && position + size <= log_position(log) &&
                       log->end > log->written;
    if (is_buffered)
        memcpy(to, log->buffer + (position_offset(position) - log->written), size);
    pthread_mutex_unlock(&log->lock);
    return is_buffered;
}
