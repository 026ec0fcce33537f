/* Syncing the log. */
#include "log_sync.h"

#include <string.h>
#include <unistd.h>

static uint32_t newer_than(struct log *log, uint32_t slot) {
    pthread_mutex_lock(&log->table->lock);
    uint32_t newer = log->table->segments.by_slot[slot].newer;
    pthread_mutex_unlock(&log->table->lock);
    return newer;
}

/* After a failed sync the system counts the pages as written, and a second sync would seem to work.
 * So they are written again, from the page cache. The caller holds the lock. */
static bool write_again(struct log *log) {
    const struct segments *segments = &log->table->segments;
    char piece[1 << SEGMENT_SHIFT_MIN];
    for (uint32_t slot = log->oldest_cached; slot != NO_SLOT; slot = newer_than(log, slot))
        for (uint32_t done = 0; done < segment_size(segments); done += sizeof piece) {
            uint64_t offset = file_offset_of(address_of(segments, slot, done));
            if (!file_read(log->file->fd, piece, sizeof piece, offset) ||
                !file_write(log->file->fd, piece, sizeof piece, offset))
                return false;
        }
    return true;
}

/* Lets recovery tell damage from a write that never finished. The note need not be synced itself.
 * It takes none of the room that the cleaner needs. The caller holds the lock. */
static void note_sync(struct log *log, bool is_forced) {
    enum { NOTE_ROOM = 64 };
    char positions[2 * sizeof(uint64_t)];
    int64_t now = monotonic_time();
    log->has_unnoted_sync = log->head != NO_SLOT;
    if ((!is_forced && now - log->noted_sync_at < SECOND / 5) || log->head == NO_SLOT ||
        log->end + NOTE_ROOM > segment_end(&log->table->segments) ||
        log->table->segments.free_count == 0)
        return;
    bool was_dirty = log->is_dirty || log->end > log->written;
    log->noted_sync_at = now;
    log->has_unnoted_sync = false;
    put_number(put_number(positions, log->whole_since, 8), log->synced, 8);
    if (log_append(log,
                   &(struct log_record){RECORD_SYNCED, .value = {positions, sizeof positions}}) &&
        log_write_out(log))
        log->is_dirty = was_dirty;
}

/* Marks the oldest cached segment as synced, if all of it is. Returns its slot, or NO_SLOT. */
static uint32_t uncache_one(struct log *log) {
    struct segments *segments = &log->table->segments;
    pthread_mutex_lock(&log->lock);
    pthread_mutex_lock(&log->table->lock);
    uint32_t slot = log->oldest_cached;
    if (slot != NO_SLOT &&
        segments->by_slot[slot].header.sequence < position_sequence(log->synced)) {
        segments->states[slot] = SEGMENT_SYNCED;
        log->oldest_cached = segments->by_slot[slot].newer;
    } else {
        slot = NO_SLOT;
    }
    pthread_mutex_unlock(&log->table->lock);
    pthread_mutex_unlock(&log->lock);
    return slot;
}

/* A small sync says little of the disk's pace. The caller holds the lock. */
static void note_pace(struct log *log, uint64_t appended, int64_t duration) {
    uint64_t bytes = appended - tally_get(&log->appended_and_synced);
    uint64_t before = tally_get(&log->unsynced_max);
    uint64_t in_half_second =
        bytes * (SECOND / MILLISECOND) / 2 / (uint64_t)(duration / MILLISECOND + 1);
    tally_set(&log->appended_and_synced, appended);
    if (bytes >= before / 4)
        tally_set(&log->unsynced_max,
                  larger(UNSYNCED_MIN, smaller(smaller(in_half_second, 2 * before), UNSYNCED_MAX)));
}

static bool sync_file(struct log *log, bool is_forced) {
    pthread_mutex_lock(&log->lock);
    bool is_ready = log_write_out(log) && (!log->sync_has_failed || write_again(log));
    bool has_news = log->is_dirty || log->sync_has_failed;
    uint64_t position = log_position(log);
    uint64_t appended = tally_get(&log->appended);
    int64_t started = monotonic_time();
    pc_ticket ticket = log->ticket;
    log->is_dirty &= !is_ready;
    pthread_mutex_unlock(&log->lock);
    if (!is_ready)
        return false;
    bool is_synced = !(has_news || is_forced) || fdatasync(log->file->fd) == 0;
    if (!is_synced)
        events_fail(&log->counts->events, EVENT_WRITE_ERROR, "sync", strerror(errno));
    pthread_mutex_lock(&log->lock);
    log->sync_has_failed = !is_synced;
    log_settle(log, is_synced ? ticket : log->ticket, is_synced ? PC_OK : PC_IO_ERROR);
    if (is_synced) {
        log->synced = position;
        note_pace(log, appended, monotonic_time() - started);
    }
    if (is_synced && has_news) {
        events_count(&log->counts->events, EVENT_SYNC);
        counts_add(log->counts, COUNT_DISK_BYTES, PAGE_SIZE_MIN); /* the last page, once more */
    }
    if (is_synced && (has_news || log->has_unnoted_sync))
        note_sync(log, is_forced);
    pthread_mutex_unlock(&log->lock);
    return is_synced;
}

bool log_sync(struct log *log, bool is_forced) {
    const struct segments *segments = &log->table->segments;
    pthread_mutex_lock(&log->sync_lock);
    bool is_synced = sync_file(log, is_forced);
    for (uint32_t slot; (slot = uncache_one(log)) != NO_SLOT;)
        log_file_advise(log->file, address_of(segments, slot, 0), segment_size(segments), false);
    pthread_mutex_unlock(&log->sync_lock);
    return is_synced;
}

void log_catch_up(struct log *log) {
    pthread_mutex_lock(&log->sync_lock); /* waits for the sync that is under way */
    pthread_mutex_unlock(&log->sync_lock);
    if (log_writers_must_wait(log))
        log_sync(log, false);
}

bool log_has_full_segment(struct log *log) {
    pthread_mutex_lock(&log->lock);
    bool has_one = log->oldest_cached != log->head;
    pthread_mutex_unlock(&log->lock);
    return has_one;
}
