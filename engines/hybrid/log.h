/* The end of the log, where records are appended. This is where a write becomes durable: safe from
 * a kill once it is written, and from a power cut once it is synced.
 *
 * Records collect in a buffer, and each is either wholly there or wholly in the file. If the file
 * refuses them, they stay, and no more are taken until it has them. So the log has no holes but
 * those that a power cut or damage makes. */
#ifndef HYBRID_LOG_H
#define HYBRID_LOG_H

#include "counts.h"
#include "kit/wakeup.h"
#include "log_file.h"
#include "table.h"

enum { LOG_BUFFER_SIZE = 256 << 10, UNSYNCED_MIN = 4 << 20, UNSYNCED_MAX = 128 << 20 };

struct log {
    struct log_file *file;
    struct table *table;
    struct counts *counts;
    bool waits_for_sync; /* durability=power */
    struct wakeup sync_needed;

    pthread_mutex_t sync_lock; /* taken before `lock` */

    pthread_mutex_t lock; /* guards these; taken after a key's lock, and before the table's */
    uint32_t head;        /* the open segment's slot, or NO_SLOT */
    struct segment_header header; /* of that, or the last that was open */
    uint32_t written, end;        /* offsets in it: the buffer has what lies between */
    uint32_t padded;              /* the pages up to here have been written to */
    uint32_t oldest_cached;       /* or NO_SLOT */
    char *buffer;
    uint64_t revision;    /* the last one issued */
    uint64_t synced;      /* a position */
    uint64_t whole_since; /* no record since this position was left unfinished */
    int64_t noted_sync_at;
    pc_ticket ticket, settled;
    bool is_dirty; /* there is something to sync */
    bool has_written_in_turn, has_unnoted_sync;
    _Atomic bool write_has_failed, sync_has_failed;

    /* For those who must not wait for the lock. */
    _Atomic uint64_t unwritten; /* records from this position on may be in the buffer */
    tally appended;             /* bytes since the start */
    tally appended_and_synced;
    tally unsynced_max; /* about what the disk can sync in half a second */
};

/* Fails for lack of memory. Destroy it either way. */
bool log_init(struct log *log, struct log_file *file, struct table *table, struct counts *counts,
              enum durability durability);
void log_destroy(struct log *log);

/* Once recovery knows where the log ends. It goes on at `offset` in the newest segment, or if that
 * is 0, in a segment after the one numbered `sequence`. All before that must be synced. */
void log_resume(struct log *log, uint64_t sequence, uint32_t offset);

static inline uint64_t log_unsynced(const struct log *log) {
    uint64_t synced = tally_get(&log->appended_and_synced);
    return larger(tally_get(&log->appended), synced) - synced;
}

/* Whether so much is unsynced that writers must wait for a sync. Otherwise a power cut would cost
 * more than a moment's writes. */
static inline bool log_writers_must_wait(const struct log *log) {
    return log_unsynced(log) > tally_get(&log->unsynced_max) && !log->sync_has_failed &&
           !log->write_has_failed;
}

/* ---- For the holder of the lock ---- */

static inline uint64_t log_position(const struct log *log) {
    return log->head == NO_SLOT ? position_of(log->header.sequence + 1, 0)
                                : position_of(log->header.sequence, log->end);
}

/* A revision is the time where that is possible, which spares the record a field. */
static inline uint64_t log_next_revision(struct log *log, pc_time now) {
    return log->revision = larger(log->revision + 1, (uint64_t)now << REVISION_TIME_SHIFT);
}

/* The room in the open segment and the free ones. */
uint64_t log_room(const struct log *log);

/* Returns the record's address, or 0 after reporting a failure, which leaves no record. It may stay
 * in the buffer. */
uint64_t log_append(struct log *log, const struct log_record *record);
/* The same for a client's write, which gets a ticket if its reply must wait. */
uint64_t log_append_write(struct log *log, const struct log_record *record, pc_write *write);
/* Logs that these records are dead, at most DROPS_MAX, and removes those that are in the table. */
bool log_drop(struct log *log, const struct record_id drops[], size_t count);

/* Empties the buffer. It reports a failure. */
bool log_write_out(struct log *log);
/* The next record will start a new segment. */
bool log_close_segment(struct log *log);

/* For a refusal, which may rest on a write that is not durable yet. Gives it that write's ticket,
 * or returns false if the write has failed. */
bool log_cover_refusal(struct log *log, pc_write *write);

/* ---- These take the lock ---- */

void log_end_turn(struct log *log);
/* Copies the start of a record, if it is still in the buffer. */
bool log_read_unwritten(struct log *log, uint64_t position, char *to, size_t size);

/* ---- For log_sync.c, which holds the lock ---- */

void log_settle(struct log *log, pc_ticket ticket, pc_status status);

#endif
