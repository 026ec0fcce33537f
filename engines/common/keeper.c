/* The keeper: the one thread that writes to the base. It takes checkpoints and backups, sweeps, and
 * lets the base tidy itself.
 *
 * A checkpoint closes the journal's generation, applies its entries to the base, and only then
 * drops them and empties their file. If it fails, all of that is there for the next attempt. */
#include "state.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum {
    MILLISECOND = 1000000,
    CHECKPOINT_INTERVAL = 1000 * MILLISECOND,
    RETRY_INTERVAL = 250 * MILLISECOND,
    CHORE_SLICE = 2 * MILLISECOND,
};

static int64_t monotonic_time(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (int64_t)time.tv_sec * 1000 * MILLISECOND + time.tv_nsec;
}

struct harvest {
    uint64_t generation;
    struct change *changes;
    size_t count, capacity;
    bool failed;
};

/* Nobody but the keeper drops an entry of a closed generation, so it needs no reference. */
static void gather(void *context, struct entry *entry) {
    struct harvest *harvest = context;
    if (entry->generation != harvest->generation || harvest->failed)
        return;
    if (harvest->count == harvest->capacity) {
        size_t capacity = 2 * harvest->capacity + 1024;
        struct change *changes = realloc(harvest->changes, capacity * sizeof *changes);
        harvest->failed = !changes;
        if (!changes)
            return;
        harvest->changes = changes;
        harvest->capacity = capacity;
    }
    harvest->changes[harvest->count++] = (struct change){entry_key(entry), entry_record(entry), 0};
}

static struct entry *entry_of(const struct change *change) {
    return (struct entry *)(change->key.data - FRAME_HEADER - offsetof(struct entry, frame));
}

/* Removals first, so that their space is there for the rest. */
static int in_order(const void *left, const void *right) {
    const struct change *a = left;
    const struct change *b = right;
    if ((a->record.size == 0) != (b->record.size == 0))
        return a->record.size == 0 ? -1 : 1;
    return (a->order > b->order) - (a->order < b->order);
}

static bool apply_harvest(pc_engine *engine, struct harvest *harvest, const struct seal *seal) {
    for (size_t i = 0; i < harvest->count; i++)
        harvest->changes[i].order = engine->type->locate(engine->base, harvest->changes[i].key);
    if (harvest->count > 0)
        qsort(harvest->changes, harvest->count, sizeof *harvest->changes, in_order);
    size_t done = 0;
    do {
        size_t count = harvest->count - done;
        if (!engine->type->apply(engine->base, count ? harvest->changes + done : NULL, &count,
                                 &engine->seal, seal))
            return false;
        done += count;
    } while (done < harvest->count);
    return true;
}

static bool move_closed_generation(pc_engine *engine) {
    struct journal *journal = &engine->journal;
    struct seal seal = {journal->id, journal->generation - 1, journal->closed_ledger};
    struct harvest harvest = {.generation = seal.generation};
    for (size_t lock = 0; lock < OVERLAY_LOCKS; lock++)
        overlay_visit(&engine->overlay, lock, gather, &harvest);
    errno = ENOMEM;
    bool moved = !harvest.failed && apply_harvest(engine, &harvest, &seal);
    int error = errno;
    if (moved)
        engine->seal = seal;
    for (size_t i = 0; moved && i < harvest.count; i++)
        overlay_retire(&engine->overlay, entry_of(&harvest.changes[i]));
    free(harvest.changes);
    errno = error;
    return moved && journal_empty_closed(journal);
}

static bool checkpoint(pc_engine *engine) {
    struct journal *journal = &engine->journal;
    pthread_mutex_lock(&journal->lock);
    if (!journal->has_closed) {
        journal_close_generation(journal);
        writes_publish_ledger(engine);
        pthread_cond_broadcast(&engine->keeper_moved);
    }
    pthread_mutex_unlock(&journal->lock);

    bool moved = move_closed_generation(engine);
    if (moved)
        tally_add(&engine->events[DISK_CHECKPOINTS], 1);
    else
        disk_complain(engine, DISK_WRITE_ERRORS, "write", strerror(errno));
    pthread_mutex_lock(&journal->lock);
    journal->has_closed = engine->keeper_failing = !moved;
    pthread_cond_broadcast(&engine->keeper_moved);
    pthread_mutex_unlock(&journal->lock);
    return moved;
}

bool keeper_drain(pc_engine *engine) {
    return (!engine->journal.has_closed || checkpoint(engine)) && checkpoint(engine);
}

/* Tidies and sweeps for up to `duration`. Returns how long to rest: a sweep that finds little gets
 * a tenth of the time. */
static int64_t do_chores(pc_engine *engine, int64_t duration) {
    enum { WORTH_HURRYING = 8 }; /* dead items in a step */
    int64_t started = monotonic_time();
    while (engine->type->tidy && engine->type->tidy(engine->base, &engine->seal))
        if (monotonic_time() - started > duration)
            return 0;
    for (;;) {
        int removed = sweep_step(engine);
        int64_t spent = monotonic_time() - started;
        if (removed < 0)
            return CHECKPOINT_INTERVAL;
        if (removed >= WORTH_HURRYING ? spent > duration : spent > CHORE_SLICE)
            return removed >= WORTH_HURRYING ? 0 : 9 * (int64_t)CHORE_SLICE;
    }
}

/* The caller holds the lock. */
static bool checkpoint_is_due(const pc_engine *engine, int64_t since_last) {
    const struct journal *journal = &engine->journal;
    if (engine->keeper_failing)
        return since_last >= RETRY_INTERVAL;
    return journal->has_closed || journal->tainted || journal->end >= engine->journal_limit / 2 ||
           (journal->end > 0 && since_last >= CHECKPOINT_INTERVAL);
}

static void rest_for(pc_engine *engine, int64_t nanoseconds) {
    const int64_t second = (int64_t)1000 * MILLISECOND;
    int64_t until = monotonic_time() + nanoseconds;
    pthread_cond_clockwait(&engine->keeper_needed, &engine->journal.lock, CLOCK_MONOTONIC,
                           &(struct timespec){until / second, until % second});
}

void *keeper_run(void *context) {
    pc_engine *engine = context;
    pthread_mutex_t *lock = &engine->journal.lock;
    int64_t last_checkpoint = monotonic_time();
    pthread_mutex_lock(lock);
    while (!engine->stopping) {
        int64_t started = monotonic_time();
        bool due = checkpoint_is_due(engine, started - last_checkpoint);
        bool wants_backup = engine->backup == BACKUP_WANTED;
        pthread_mutex_unlock(lock);
        if (wants_backup)
            backup_take(engine);
        else if (due)
            checkpoint(engine);
        if (due)
            last_checkpoint = monotonic_time();
        /* Chores get as long as the checkpoint took, so that they keep up with any load. */
        int64_t rest = engine->keeper_failing
                           ? RETRY_INTERVAL
                           : do_chores(engine, CHORE_SLICE + monotonic_time() - started);
        pthread_mutex_lock(lock);
        if (rest > 0 && !engine->stopping && engine->backup != BACKUP_WANTED &&
            !checkpoint_is_due(engine, monotonic_time() - last_checkpoint))
            rest_for(engine, rest);
    }
    pthread_mutex_unlock(lock);
    return NULL;
}
