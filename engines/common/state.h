/* A disk engine's state, which the files of this folder share.
 *
 * Lock order: the eviction lock, a key's lock, then the journal's lock or the base's own. */
#ifndef COMMON_STATE_H
#define COMMON_STATE_H

#include "disk.h"
#include "journal.h"

enum disk_event {
    DISK_EVICTIONS,
    DISK_EVICTED_UNFETCHED,
    DISK_RECLAIMED,
    DISK_EXPIRED_UNFETCHED,
    DISK_GET_EXPIRED,
    DISK_GET_FLUSHED,
    DISK_WRITE_ERRORS,
    DISK_READ_ERRORS,
    DISK_DAMAGED,
    DISK_CHECKPOINTS,
    DISK_SYNCS,
    DISK_EVENTS
};

enum backup_state { BACKUP_NONE, BACKUP_WANTED, BACKUP_DONE, BACKUP_FAILED };

struct pc_engine {
    const pc_host *host;
    const struct base_type *type;
    struct base *base;
    struct base_setup setup;
    struct path path, backup_path;
    bool evict;
    uint64_t journal_limit; /* bytes in one generation */
    uint64_t bytes_limit;   /* for all items, with the base's overhead; 0 for none */
    struct hasher hasher;
    struct overlay overlay;

    /* When each key was last read: part of its revision, then the time. A key may lose its place
     * to another. Keeping this on the disk would make every read a write. */
    tally *uses;
    size_t use_count;

    /* The journal's lock guards these too. */
    struct journal journal;
    pthread_cond_t keeper_needed, syncer_needed, keeper_moved;
    bool stopping;
    bool keeper_failing;
    enum backup_state backup;

    /* Copies of the ledger, for those who must not wait for that lock. */
    tally items, bytes, journal_bytes;
    _Atomic uint64_t flushed;
    _Atomic pc_time flush_at;

    /* The keeper's. */
    struct seal seal;
    uint64_t sweep_cursor;
    _Atomic pc_time sweep_at; /* the earliest time at which an item may be dead */

    pthread_mutex_t eviction_lock;
    uint64_t eviction_cursor;

    pthread_t keeper, syncer;
    bool keeper_started, syncer_started;
    _Atomic pc_time complained_at;
    tally events[DISK_EVENTS];
};

/* What decides whether an item is alive, as of one instant. */
struct moment {
    pc_time now;
    uint64_t flushed;
};

static inline struct moment moment_now(const pc_engine *engine) {
    pc_time now = engine->host->now(engine->host);
    /* While a flush is due nothing has been stored since, as a write carries it out first. That
     * sets `flushed` before it clears `flush_at`. */
    pc_time flush_at = engine->flush_at;
    return (struct moment){now, flush_at && flush_at <= now ? UINT64_MAX : engine->flushed};
}

static inline bool is_dead(const pc_header *header, struct moment moment) {
    return header->revision <= moment.flushed || pc_expired(header, moment.now);
}

static inline bool seal_draw_id(struct seal *seal) {
    return getrandom(&seal->id, sizeof seal->id, 0) == sizeof seal->id;
}

static inline uint64_t disk_hash(const pc_engine *engine, struct bytes key) {
    return hash_key(&engine->hasher, key.data, key.size);
}

/* stats.c: counts a failure, and logs it unless another was logged in the last few seconds. */
void disk_complain(pc_engine *engine, enum disk_event event, const char *what, const char *why);

/* reads.c */

/* Checks and decodes a record from the base. A damaged one is counted and reported. */
bool reads_decode(pc_engine *engine, struct bytes key, struct bytes record, pc_header *header,
                  struct bytes *value);
/* Puts the key's last use in its header, if that is still remembered. */
void reads_recall_use(const pc_engine *engine, uint64_t hash, pc_header *header);

/* listing.c. The first is as the second, but visits the dead items too. */
pc_status listing_step(pc_engine *engine, uint64_t *cursor, pc_visit *visit, void *context);
pc_status disk_list(pc_engine *engine, uint64_t *cursor, pc_visit *visit, void *context);

/* writes.c */

/* Removes a key, dead or alive, if it still has this revision. It never waits for the keeper. */
pc_status writes_discard(pc_engine *engine, struct bytes key, uint64_t revision);
/* Carries out a flush that is due. */
void writes_catch_up(pc_engine *engine);
/* The caller holds the journal's lock, or is alone. */
void writes_publish_ledger(pc_engine *engine);

/* sweep.c */

/* Removes a few dead items. Returns how many, or -1 if no round of the items is under way. */
int sweep_step(pc_engine *engine);
/* Removes a few dead or, if allowed, least recently used items. PC_NO_MEMORY if there are none. */
pc_status sweep_make_room(pc_engine *engine);
void sweep_note_expiry(pc_engine *engine, pc_time expiry);

/* keeper.c. A thread's context is the engine. */
void *keeper_run(void *context);
/* Moves every finished write into the base. Only the keeper calls it, until it has ended. */
bool keeper_drain(pc_engine *engine);

/* backup.c. The keeper calls the second once the first has asked for it. */
pc_status disk_backup(pc_engine *engine);
void backup_take(pc_engine *engine);

/* syncer.c */
void *syncer_run(void *context);

#endif
