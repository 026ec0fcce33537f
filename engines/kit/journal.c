/* The journal. Unless a function takes the lock, its caller holds it. */
#include "journal.h"

#include <string.h>
#include <unistd.h>

static struct journal_file *open_file(struct journal *journal) {
    return &journal->files[journal->generation % 2];
}

static struct journal_file *closed_file(struct journal *journal) {
    return &journal->files[(journal->generation + 1) % 2];
}

static uint64_t pending_stores(const struct journal *journal) {
    return journal->files[0].stored + journal->files[1].stored;
}

static void publish(struct journal *journal) {
    const struct summary *summary = &journal->summary;
    uint64_t open_bytes = open_file(journal)->end;
    tally_set(&journal->items, summary->items);
    tally_set(&journal->bytes, summary->bytes);
    tally_set(&journal->open_bytes, open_bytes);
    tally_set(&journal->reserve_bytes, journal->reserve.size);
    if (journal->flushed != summary->flushed)
        journal->flushed = summary->flushed;
    if (journal->flush_at != summary->flush_at)
        journal->flush_at = summary->flush_at;
    bool must_wait = journal->last_result != CHECKPOINT_FAILED &&
                     (journal->is_urgent || open_bytes >= journal->limit);
    if (journal->writers_must_wait != must_wait)
        journal->writers_must_wait = must_wait;
    bool lacks_writes = open_file(journal)->buffered > 0 || journal->files[0].has_hole ||
                        journal->files[1].has_hole;
    if (journal->lacks_writes != lacks_writes)
        journal->lacks_writes = lacks_writes;
}

struct summary journal_lock(struct journal *journal) {
    const pc_host *host = journal->events->host;
    pthread_mutex_lock(&journal->lock);
    struct summary summary = journal->summary;
    if (summary.flush_at && summary.flush_at <= host->now(host))
        return (struct summary){.revision = summary.revision, .flushed = summary.revision};
    return summary;
}

void journal_unlock(struct journal *journal) {
    publish(journal);
    pthread_mutex_unlock(&journal->lock);
}

/* After a power cut, clients may have seen revisions that no file remembers: as many as fit in the
 * journal, each time. Starting no lower than the clock allows also covers a restored backup. */
static void skip_revisions(struct journal *journal) {
    enum { MOST_UNSYNCED = 1 << 24, REVISIONS_PER_SECOND = 1 << 20 };
    const pc_host *host = journal->events->host;
    uint64_t by_clock = (uint64_t)host->now(host) * REVISIONS_PER_SECOND;
    journal->summary.revision = larger(journal->summary.revision, by_clock) + MOST_UNSYNCED;
}

pc_status journal_open(struct journal *journal, const struct journal_setup *setup,
                       const struct superblock *superblock, struct memtable *memtable,
                       struct events *events) {
    enum { BUDGET_MAX = 16 << 20 };
    *journal = (struct journal){.setup = *setup,
                                .events = events,
                                .sync_lock = PTHREAD_MUTEX_INITIALIZER,
                                .lock = PTHREAD_MUTEX_INITIALIZER,
                                .advanced = PTHREAD_COND_INITIALIZER,
                                .files = {{.fd = -1}, {.fd = -1}},
                                .generation = superblock->generation + 1,
                                .summary = superblock->summary,
                                .reserve.fd = -1};
    wakeup_init(&journal->checkpoint_needed);
    wakeup_init(&journal->sync_needed);
    const struct replay into = {memtable, &journal->summary, events};
    pc_status status = journal_file_open(open_file(journal), setup->path, superblock->id,
                                         journal->generation, &into);
    journal->closed_summary = journal->summary;
    if (status == PC_OK)
        status = journal_file_open(closed_file(journal), setup->path, superblock->id,
                                   journal->generation + 1, &into);
    if (status != PC_OK)
        return status;
    journal->has_closed = closed_file(journal)->end > 0;
    journal->generation += journal->has_closed;
    skip_revisions(journal);
    reserve_init(&journal->reserve, setup->path, smaller(setup->limit / 2, BUDGET_MAX),
                 setup->item_max);
    if (!file_sync_folder(setup->path) && !is_out_of_room(errno))
        return file_refuse(events->host, setup->path, strerror(errno));
    return PC_OK;
}

void journal_close(struct journal *journal, bool remove) {
    if (!journal->events)
        return;
    if (!remove)
        journal_sync(journal);
    journal_file_close(&journal->files[0], remove);
    journal_file_close(&journal->files[1], remove);
    reserve_close(&journal->reserve);
}

/* Stores and removals are bounded apart, so that stores which the backend cannot take never keep
 * out the deletes that would make room for them. The bound lies a little beyond the limit, at which
 * the server delays writers by itself. */
static bool is_within_bounds(struct journal *journal, bool stores) {
    const struct journal_file *open = open_file(journal);
    const struct journal_file *closed = closed_file(journal);
    uint64_t in_open = stores ? open->stored : open->end - open->stored;
    uint64_t in_closed = stores ? closed->stored : closed->end - closed->stored;
    return in_open < journal->limit + journal->limit / 4 &&
           in_open + in_closed < 3 * journal->setup.limit;
}

static void settle(struct journal *journal, pc_ticket ticket, pc_status status) {
    const pc_host *host = journal->events->host;
    if (ticket > journal->settled)
        host->settle(host, journal->settled = ticket, status);
}

/* The files cannot be relied on. So every write that waits for them fails, and a checkpoint soon
 * puts it into the backend from memory. */
static void fail_tickets(struct journal *journal) {
    settle(journal, journal->ticket, PC_IO_ERROR);
    journal->is_urgent = true;
    wakeup_signal(&journal->checkpoint_needed);
}

/* A file system that copies on write may lack room even for what it has allocated. */
static bool write_deferred(struct journal *journal) {
    struct journal_file *file = open_file(journal);
    if (file->buffered == 0)
        return true;
    while (!journal_file_write_out(file)) {
        int error = errno;
        if (is_out_of_room(error) &&
            reserve_spend(&journal->reserve, file->buffered, RESERVE_FLOOR))
            continue;
        events_fail(journal->events, EVENT_WRITE_ERROR, "write the journal of", strerror(error));
        journal_file_leave_hole(file);
        fail_tickets(journal);
        return false;
    }
    events_count(journal->events, EVENT_JOURNAL_WRITE);
    if (!journal->setup.waits_for_sync)
        settle(journal, journal->ticket, PC_OK);
    return true;
}

void journal_end_turn(struct journal *journal) {
    pthread_mutex_lock(&journal->lock);
    write_deferred(journal);
    journal->has_written_in_turn = false;
    bool needs_sync = journal->ticket > journal->settled;
    journal_unlock(journal);
    if (needs_sync)
        wakeup_signal(&journal->sync_needed);
}

/* On a full disk it takes the room from the reserve, but leaves `kept` bytes there. */
static bool append_with_reserve(struct journal *journal, struct entry *entry,
                                const struct summary *summary, uint64_t kept) {
    write_deferred(journal);
    while (!journal_file_append(open_file(journal), entry, summary)) {
        int error = errno;
        if (!is_out_of_room(error) ||
            !reserve_spend(&journal->reserve, entry_frame_size(entry), kept)) {
            errno = error;
            return false;
        }
    }
    events_count(journal->events, EVENT_JOURNAL_WRITE);
    return true;
}

/* Whether a checkpoint would give some of the journal's room back. */
static bool checkpoint_would_help(struct journal *journal) {
    return journal->last_result != CHECKPOINT_FAILED &&
           (open_file(journal)->end > 0 ||
            (journal->has_closed && journal->last_result != CHECKPOINT_PARTIAL));
}

/* A deferred write is visible before it can fail. So the first of a turn is not deferred, and finds
 * out whether the disk still works. */
static bool defer(struct journal *journal, struct entry *entry, const struct summary *summary) {
    enum { ALLOCATION_MAX = 1 << 20 };
    return journal->has_written_in_turn &&
           journal_file_defer(open_file(journal), entry, summary,
                              smaller(journal->limit / 16, ALLOCATION_MAX));
}

enum append_result journal_append(struct journal *journal, struct entry *entry,
                                  const struct summary *summary, pc_write *write) {
    bool stores = frame_stores_item(entry);
    uint64_t pending = pending_stores(journal) + (stores ? entry_frame_size(entry) : 0);
    if (!is_within_bounds(journal, stores) ||
        (stores && (journal->reserve_is_lent || !reserve_cover(&journal->reserve, pending))))
        return APPEND_NEEDS_ROOM;
    uint64_t floor = entry->key_size > 0 ? RESERVE_FLOOR : 0;
    uint64_t kept = stores ? pending + reserve_working_space(&journal->reserve)
                    : checkpoint_would_help(journal) ? floor + pending + 2 * journal->reserve.budget
                                                     : floor;
    uint64_t before = open_file(journal)->end;
    bool is_in_turn = write->flags & PC_DEFER;
    bool is_deferred = is_in_turn && defer(journal, entry, summary);
    bool is_appended = is_deferred || append_with_reserve(journal, entry, summary, kept);
    journal->has_written_in_turn = is_appended && (is_in_turn || journal->has_written_in_turn);
    if (!is_appended) {
        if (is_out_of_room(errno))
            return APPEND_NEEDS_ROOM;
        events_fail(journal->events, EVENT_WRITE_ERROR, "write the journal of", strerror(errno));
        return APPEND_FAILED;
    }
    journal->summary = *summary;
    if (before < journal->limit / 2 && open_file(journal)->end >= journal->limit / 2)
        wakeup_signal(&journal->checkpoint_needed);
    if (is_deferred || journal->setup.waits_for_sync)
        write->ticket = ++journal->ticket;
    if (!is_in_turn && journal->setup.waits_for_sync)
        wakeup_signal(&journal->sync_needed);
    return APPEND_DONE;
}

bool journal_await_room(struct journal *journal, unsigned *waits) {
    enum { WAITS_MAX = 32 };
    pthread_mutex_lock(&journal->lock);
    /* Even with nothing to move, a checkpoint takes back the room that housekeeping holds. */
    bool helps = checkpoint_would_help(journal);
    bool worth_it = *waits < WAITS_MAX && (helps || journal->last_result == CHECKPOINT_DONE);
    *waits = helps ? *waits + (journal->last_result != CHECKPOINT_DEFERRED) : WAITS_MAX;
    if (worth_it) {
        journal->is_urgent = true;
        publish(journal);
        wakeup_signal(&journal->checkpoint_needed);
        for (uint64_t seen = journal->advances; journal->advances == seen;)
            pthread_cond_wait(&journal->advanced, &journal->lock);
    }
    pthread_mutex_unlock(&journal->lock);
    if (!worth_it)
        events_fail(journal->events, EVENT_WRITE_ERROR, "write to",
                    "the disk is full or has failed; delete items, or free some space");
    return worth_it;
}

/* The system reports a lost page once, and a second sync would seem to work. So a failure counts
 * for all that was written until now. */
static void end_sync(struct journal *journal, pc_ticket ticket, bool synced) {
    pthread_mutex_lock(&journal->lock);
    if (synced) {
        settle(journal, ticket, PC_OK);
    } else {
        write_deferred(journal);
        journal_file_leave_page(open_file(journal));
        fail_tickets(journal);
    }
    journal_unlock(journal);
}

bool journal_sync(struct journal *journal) {
    bool is_unsynced[2];
    bool synced = true;
    pthread_mutex_lock(&journal->sync_lock);
    pthread_mutex_lock(&journal->lock);
    write_deferred(journal);
    pc_ticket ticket = journal->ticket;
    for (unsigned i = 0; i < 2; i++) {
        is_unsynced[i] = journal->files[i].is_unsynced;
        journal->files[i].is_unsynced = false;
    }
    journal_unlock(journal);
    for (unsigned i = 0; i < 2; i++)
        if (is_unsynced[i] && fdatasync(journal->files[i].fd) != 0) {
            events_fail(journal->events, EVENT_WRITE_ERROR, "sync the journal of", strerror(errno));
            synced = false;
        }
    if (is_unsynced[0] || is_unsynced[1])
        events_count(journal->events, EVENT_SYNC);
    end_sync(journal, ticket, synced);
    pthread_mutex_unlock(&journal->sync_lock);
    return synced;
}

bool journal_needs_checkpoint(struct journal *journal, int64_t age, int64_t interval) {
    pthread_mutex_lock(&journal->lock);
    enum checkpoint_result last = journal->last_result;
    uint64_t end = open_file(journal)->end;
    bool needed = last == CHECKPOINT_FAILED || last == CHECKPOINT_DEFERRED
                      ? age >= SECOND / 4
                      : journal->is_urgent || end >= journal->limit / 2 ||
                            (end > 0 && age >= interval) ||
                            ((journal->has_closed || journal->reserve_is_short) && age >= SECOND);
    pthread_mutex_unlock(&journal->lock);
    return needed;
}

uint64_t journal_plan(struct journal *journal, uint64_t database_size) {
    struct reserve *reserve = &journal->reserve;
    pthread_mutex_lock(&journal->lock);
    reserve_plan(reserve, database_size);
    journal->limit = smaller(journal->setup.limit, larger(reserve->room / 8, reserve->allowance));
    uint64_t budget = reserve->budget;
    journal_unlock(journal);
    return budget;
}

bool journal_find_closed(struct journal *journal, struct superblock *superblock) {
    pthread_mutex_lock(&journal->lock);
    bool has_closed = journal->has_closed;
    *superblock = (struct superblock){closed_file(journal)->id, journal->generation - 1,
                                      journal->closed_summary};
    pthread_mutex_unlock(&journal->lock);
    return has_closed;
}

bool journal_open_is_empty(struct journal *journal) {
    return tally_get(&journal->open_bytes) == 0;
}

static void advance(struct journal *journal, enum checkpoint_result result) {
    journal->last_result = result;
    journal->is_urgent = false;
    journal->advances++;
    pthread_cond_broadcast(&journal->advanced);
}

void journal_rotate(struct journal *journal) {
    pthread_mutex_lock(&journal->lock);
    write_deferred(journal);
    journal->has_closed = true;
    journal->closed_summary = journal->summary;
    journal->generation++;
    open_file(journal)->generation = journal->generation;
    advance(journal, CHECKPOINT_DONE);
    journal_unlock(journal);
}

bool journal_carry(struct journal *journal, struct entry *entry) {
    pthread_mutex_lock(&journal->lock);
    bool carried = append_with_reserve(journal, entry, &journal->summary, RESERVE_FLOOR);
    journal_unlock(journal);
    return carried;
}

/* Nobody appends to that file, so the slow part needs no lock. */
bool journal_drop_closed(struct journal *journal) {
    struct journal_file *file = closed_file(journal);
    if (file->fd >= 0 && ftruncate(file->fd, 0) != 0)
        return false;
    pthread_mutex_lock(&journal->lock);
    journal_file_reset(file);
    journal->has_closed = false;
    journal_unlock(journal);
    return true;
}

void journal_lend_reserve(struct journal *journal) {
    pthread_mutex_lock(&journal->lock);
    journal->reserve_is_lent = true;
    reserve_spend(&journal->reserve, journal->reserve.size, RESERVE_FLOOR);
    journal_unlock(journal);
}

bool journal_restore_reserve(struct journal *journal) {
    pthread_mutex_lock(&journal->lock);
    bool is_whole = reserve_restore(&journal->reserve, pending_stores(journal));
    journal->reserve_is_lent = false;
    journal->reserve_is_short = !is_whole;
    journal_unlock(journal);
    return is_whole;
}

void journal_note_checkpoint(struct journal *journal, enum checkpoint_result result) {
    pthread_mutex_lock(&journal->lock);
    advance(journal, result);
    journal_unlock(journal);
}
