/* The journal: each write as a frame, in the order of their revisions. This is where a write
 * becomes durable: safe from a kill once it is written, and from a power cut once it is synced. A
 * deferred write is written with the others of its turn, and has a ticket until then.
 *
 * Two files take turns, by the parity of their generation. Writers append to the open generation
 * while a checkpoint moves the closed one into the backend, and then empties its file.
 *
 * The journal also sets the writers' pace. A generation has a limit, which bounds both memory and
 * the time to recover, and which shrinks as the disk fills. A store is accepted only if the reserve
 * has room for it. */
#ifndef KIT_JOURNAL_H
#define KIT_JOURNAL_H

#include "journal_file.h"
#include "record.h"
#include "reserve.h"
#include "wakeup.h"

enum checkpoint_result {
    CHECKPOINT_DONE,
    CHECKPOINT_PARTIAL,  /* the backend cannot take some changes, which stay in the journal */
    CHECKPOINT_DEFERRED, /* another program is reading the database */
    CHECKPOINT_FAILED,
};

struct journal_setup {
    const char *path;    /* of the database */
    uint64_t limit;      /* bytes in one generation */
    uint64_t item_max;   /* bytes in the largest store */
    bool waits_for_sync; /* every write has a ticket until it is synced */
};

struct journal {
    struct journal_setup setup;
    struct events *events;
    struct wakeup checkpoint_needed, sync_needed;

    pthread_mutex_t sync_lock; /* taken before `lock` */

    pthread_mutex_t lock; /* guards these; taken after a key's lock */
    struct journal_file files[2];
    uint64_t generation; /* the open one */
    bool has_closed;     /* the generation before it is not wholly in the backend */
    struct summary summary, closed_summary;
    pc_ticket ticket, settled;
    bool has_written_in_turn;
    struct reserve reserve;
    bool reserve_is_lent, reserve_is_short;
    uint64_t limit;
    enum checkpoint_result last_result;
    bool is_urgent;    /* a writer waits for a checkpoint, or a sync has failed */
    uint64_t advances; /* counts the moments at which there may be room again */
    pthread_cond_t advanced;

    /* Copies, for those who must not wait for the lock. */
    tally items, bytes, open_bytes, reserve_bytes;
    _Atomic uint64_t flushed;
    _Atomic pc_time flush_at;
    _Atomic bool writers_must_wait;
    _Atomic bool lacks_writes; /* the files lack some that the memtable shows */
};

/* Replays into the memtable what the backend lacks. On failure it has logged why. Call
 * journal_close either way. */
pc_status journal_open(struct journal *journal, const struct journal_setup *setup,
                       const struct superblock *superblock, struct memtable *memtable,
                       struct events *events);
/* With `remove`, the backend has all of it, and the files go. */
void journal_close(struct journal *journal, bool remove);

/* What decides whether an item is alive, as of one instant. */
struct moment {
    pc_time now;
    uint64_t flushed; /* the last flushed revision; see below */
};
/* `flushed` has this value from the time of a flush until a write carries that out. */
#define FLUSH_IS_DUE (UINT64_MAX - 1)

static inline struct moment journal_moment(const struct journal *journal) {
    pc_time now = journal->events->host->now(journal->events->host);
    /* While a flush is due nothing has been stored since, as a write carries it out first. That
     * sets `flushed` before it clears `flush_at`. */
    pc_time flush_at = journal->flush_at;
    return (struct moment){now, flush_at && flush_at <= now ? FLUSH_IS_DUE : journal->flushed};
}

static inline bool is_dead(const pc_header *header, struct moment moment) {
    return header->revision <= moment.flushed ||
           (pc_expired(header, moment.now) && header->revision != METADATA_REVISION);
}

/* ---- For writers ---- */

/* Takes the lock, and returns the summary, with a flush that is due carried out. */
struct summary journal_lock(struct journal *journal);
void journal_unlock(struct journal *journal);

enum append_result { APPEND_DONE, APPEND_NEEDS_ROOM, APPEND_FAILED };

/* The caller holds the lock. On success the summary becomes the journal's, the entry gets its
 * generation, and the write gets a ticket if its reply must wait. Otherwise nothing has changed. */
enum append_result journal_append(struct journal *journal, struct entry *entry,
                                  const struct summary *summary, pc_write *write);

/* Writes what was appended with PC_DEFER. */
void journal_end_turn(struct journal *journal);

/* Whether a write that can be seen may be less durable than a reply would promise. */
static inline bool journal_is_behind(const struct journal *journal) {
    return journal->setup.waits_for_sync || journal->lacks_writes;
}

/* After APPEND_NEEDS_ROOM, with no lock held: waits until it is worth another try. If it never will
 * be, it reports that and returns false. *waits starts at 0 for each write. */
bool journal_await_room(struct journal *journal, unsigned *waits);

/* Makes durable all that was appended, and settles its tickets. It reports a failure. */
bool journal_sync(struct journal *journal);

/* ---- For the checkpointer ---- */

/* `age` is the time since the last checkpoint, and `interval` the usual time between two. */
bool journal_needs_checkpoint(struct journal *journal, int64_t age, int64_t interval);

/* Suits the limit and the reserve to the disk as it is now. Returns a transaction's budget. */
uint64_t journal_plan(struct journal *journal, uint64_t database_size);

/* If there is a closed generation, gives the superblock that the backend has once it has that. */
bool journal_find_closed(struct journal *journal, struct superblock *superblock);
bool journal_open_is_empty(struct journal *journal);
/* Closes the open generation and opens the next. There must be no closed one. */
void journal_rotate(struct journal *journal);
/* Copies an entry of the closed generation to the open one. The caller holds the key's lock. */
bool journal_carry(struct journal *journal, struct entry *entry);
bool journal_drop_closed(struct journal *journal);

/* Frees all the reserve but its floor, for the backend's use. No store is accepted until it is
 * restored. */
void journal_lend_reserve(struct journal *journal);
/* Returns whether the reserve is whole. */
bool journal_restore_reserve(struct journal *journal);

/* Tells the writers that wait how a checkpoint ended. */
void journal_note_checkpoint(struct journal *journal, enum checkpoint_result result);

#endif
