/* Checkpoints. */
#include "checkpoint.h"

#include "record.h"

#include <string.h>

/* The closed generation, on its way into the backend. */
struct pass {
    struct checkpoint *checkpoint;
    struct database *database;
    struct superblock superblock; /* for when the backend has all of it */
    struct change *changes;       /* one whose entry has left the generation has no key.data */
    size_t count, capacity;
    size_t left;   /* changes that the backend lacks */
    int error;     /* why */
    bool is_final; /* the backend has the superblock */
};

static struct entry *entry_of(const struct change *change) {
    return (struct entry *)(change->key.data - FRAME_HEADER - offsetof(struct entry, frame));
}

/* Nobody else drops an entry of a closed generation, so it needs no reference. */
static void collect(void *context, struct entry *entry) {
    struct pass *pass = context;
    if (entry->generation != pass->superblock.generation || pass->error)
        return;
    if (pass->count == pass->capacity) {
        size_t capacity = 2 * pass->capacity + 1024;
        struct change *changes = realloc(pass->changes, capacity * sizeof *changes);
        if (!changes) {
            pass->error = ENOMEM;
            return;
        }
        pass->changes = changes;
        pass->capacity = capacity;
    }
    pass->changes[pass->count++] = (struct change){entry_key(entry), entry_record(entry), 0};
}

static int removals_first(const void *left, const void *right) {
    const struct change *a = left;
    const struct change *b = right;
    if ((a->record.size == 0) != (b->record.size == 0))
        return a->record.size == 0 ? -1 : 1;
    return (a->place > b->place) - (a->place < b->place);
}

static bool release_room(struct database *database) {
    int error = errno;
    bool released = database->type->release_room && database->type->release_room(database->backend);
    errno = error;
    return released;
}

/* Housekeeping may not keep what the reserve needs. */
static void restore_reserve(struct database *database) {
    int error = errno;
    if (!journal_restore_reserve(&database->journal) && release_room(database))
        journal_restore_reserve(&database->journal);
    errno = error;
}

/* A commit needs room only for a moment, so it may always borrow the reserve. */
static bool commit(struct database *database) {
    const struct backend_type *type = database->type;
    if (!type->commit || type->commit(database->backend))
        return true;
    if (!is_out_of_room(errno))
        return false;
    release_room(database);
    journal_lend_reserve(&database->journal);
    bool committed = type->commit(database->backend);
    restore_reserve(database);
    return committed;
}

/* Only a batch that adds nothing may borrow the reserve, and only when it cannot be smaller. */
static bool apply(struct database *database, struct batch *batch, bool may_borrow) {
    const struct batch asked = *batch;
    if (database->type->apply(database->backend, batch))
        return true;
    if (!is_out_of_room(errno))
        return false;
    bool borrows = !release_room(database);
    if (borrows && !may_borrow && !database->type->may_borrow)
        return false;
    if (borrows)
        journal_lend_reserve(&database->journal);
    *batch = asked;
    batch->has_reserve = borrows;
    bool applied = database->type->apply(database->backend, batch);
    if (borrows)
        restore_reserve(database);
    return applied;
}

static void retire(struct pass *pass, struct change *change) {
    memtable_remove(&pass->database->memtable, entry_of(change));
    change->key.data = NULL;
    pass->left--;
}

/* They are in the backend's order, and so all over the memtable. */
static void retire_all(struct pass *pass, struct change changes[], size_t count) {
    enum { AHEAD = 8 };
    for (size_t i = 0; i < count; i++) {
        if (i + 2 * AHEAD < count)
            __builtin_prefetch(entry_of(&changes[i + 2 * AHEAD]));
        if (i + AHEAD < count)
            memtable_prefetch(&pass->database->memtable, entry_of(&changes[i + AHEAD])->hash);
        retire(pass, &changes[i]);
    }
}

/* A batch that fails is halved, until the change at fault is found and left out. Returns false if
 * nothing more may be done with the backend for now. */
static bool apply_changes(struct pass *pass) {
    enum { FAILURES_MAX = 16 };
    const struct superblock *present = &pass->checkpoint->superblock;
    size_t most = pass->count;
    for (size_t next = 0, failures = 0; next < pass->count && failures < FAILURES_MAX;) {
        size_t asked = smaller(most, pass->count - next);
        bool is_all = asked == pass->left;
        struct batch batch = {pass->changes + next, asked, pass->checkpoint->budget, present,
                              .final_superblock = is_all ? &pass->superblock : present};
        if (apply(pass->database, &batch, asked == 1 && batch.changes->record.size == 0)) {
            if (!commit(pass->database))
                return false;
            pass->is_final = is_all && batch.count == asked;
            retire_all(pass, pass->changes + next, batch.count);
            next += batch.count;
            most = smaller(2 * most, pass->count);
        } else if (errno == EBUSY) {
            return false;
        } else if (asked > 1) {
            most = larger(batch.count / 2, 1);
        } else {
            pass->error = errno;
            failures++;
            next++;
        }
    }
    return true;
}

/* An entry that a later write or a flush has made worthless is dropped instead. */
static bool carry_over(struct pass *pass, struct change *change) {
    struct database *database = pass->database;
    struct entry *entry = entry_of(change);
    pthread_mutex_t *lock = memtable_lock_of(&database->memtable, entry->hash);
    pthread_mutex_lock(lock);
    bool is_needed = memtable_find(&database->memtable, change->key, entry->hash) == entry &&
                     !record_is_flushed(change->record, change->key, database->journal.flushed);
    bool carried = is_needed && journal_carry(&database->journal, entry);
    int error = errno;
    pthread_mutex_unlock(lock);
    if (!is_needed)
        retire(pass, change);
    errno = error;
    return carried || !is_needed;
}

static bool carry_over_the_rest(struct pass *pass) {
    for (size_t i = 0; i < pass->count; i++)
        if (pass->changes[i].key.data && !carry_over(pass, &pass->changes[i]))
            return false;
    errno = EIO;
    return journal_sync(&pass->database->journal);
}

static bool write_superblock(struct pass *pass) {
    struct batch batch = {.budget = pass->checkpoint->budget,
                          .superblock = &pass->superblock,
                          .final_superblock = &pass->superblock};
    return apply(pass->database, &batch, true) && commit(pass->database);
}

static enum checkpoint_result run_pass(struct pass *pass, bool may_carry) {
    struct database *database = pass->database;
    /* So that the backend is never ahead of the journal. If the sync fails, the checkpoint goes on,
     * as only it can then make those writes durable. */
    journal_sync(&database->journal);
    for (size_t lock = 0; lock < MEMTABLE_LOCKS; lock++)
        memtable_visit(&database->memtable, lock, collect, pass);
    if ((errno = pass->error) != 0 || !commit(database))
        return CHECKPOINT_FAILED;
    if ((pass->left = pass->count) > 0) {
        database->type->locate(database->backend, pass->changes, pass->count);
        qsort(pass->changes, pass->count, sizeof *pass->changes, removals_first);
    }
    if (!apply_changes(pass))
        return CHECKPOINT_FAILED;
    errno = pass->error;
    if (pass->left > 0 && (!may_carry || journal_open_is_empty(&database->journal)))
        return CHECKPOINT_PARTIAL;
    if ((pass->left > 0 && !carry_over_the_rest(pass)) ||
        (!pass->is_final && !write_superblock(pass)))
        return CHECKPOINT_FAILED;
    pass->checkpoint->superblock = pass->superblock;
    if (!journal_drop_closed(&database->journal))
        return CHECKPOINT_FAILED;
    events_count(&database->events, EVENT_CHECKPOINT);
    return CHECKPOINT_DONE;
}

static void plan(struct checkpoint *checkpoint) {
    struct database *database = checkpoint->database;
    int error = errno;
    checkpoint->budget = journal_plan(&database->journal, database->type->size(database->backend));
    restore_reserve(database);
    errno = error;
}

static enum checkpoint_result move_closed_generation(struct checkpoint *checkpoint,
                                                     bool may_carry) {
    struct pass pass = {.checkpoint = checkpoint, .database = checkpoint->database};
    if (!journal_find_closed(&pass.database->journal, &pass.superblock))
        return CHECKPOINT_DONE;
    plan(checkpoint);
    enum checkpoint_result result = run_pass(&pass, may_carry);
    int error = errno;
    free(pass.changes);
    errno = error;
    return result;
}

/* Writers wait for another program's reading, but not for ever. */
static bool is_worth_waiting(struct checkpoint *checkpoint, int error) {
    const pc_host *host = checkpoint->database->host;
    if (error != EBUSY) {
        checkpoint->deferred_since = 0;
        return false;
    }
    if (checkpoint->deferred_since == 0) {
        checkpoint->deferred_since = monotonic_time();
        host->log(host, PC_LOG_ERROR, "checkpoints wait while another program has %s open",
                  checkpoint->database->events.path);
    }
    return monotonic_time() - checkpoint->deferred_since < 60 * SECOND;
}

/* A backup has generation 0. If it is restored twice, the journals of the first time must not pass
 * for those of the second, so two generations are left out. */
static void leave_first_generations(struct checkpoint *checkpoint) {
    struct journal *journal = &checkpoint->database->journal;
    if (checkpoint->superblock.generation > 0 || checkpoint->superblock.summary.items == 0)
        return;
    for (int i = 0; i < 2 && move_closed_generation(checkpoint, false) == CHECKPOINT_DONE; i++)
        journal_rotate(journal);
    move_closed_generation(checkpoint, false);
}

void checkpoint_init(struct checkpoint *checkpoint, struct database *database,
                     const struct superblock *superblock) {
    *checkpoint = (struct checkpoint){.database = database, .superblock = *superblock};
    plan(checkpoint);
    leave_first_generations(checkpoint);
}

bool checkpoint_run(struct checkpoint *checkpoint) {
    struct database *database = checkpoint->database;
    enum checkpoint_result result = move_closed_generation(checkpoint, true);
    if (result == CHECKPOINT_DONE && !journal_open_is_empty(&database->journal)) {
        journal_rotate(&database->journal);
        result = move_closed_generation(checkpoint, false);
    } else if (result == CHECKPOINT_DONE) {
        /* A writer may be waiting for the room of housekeeping. */
        if (database->journal.writers_must_wait)
            release_room(database);
        result = commit(database) ? CHECKPOINT_DONE : CHECKPOINT_FAILED;
    }
    int error = result == CHECKPOINT_DONE ? 0 : errno;
    if (is_worth_waiting(checkpoint, error))
        result = CHECKPOINT_DEFERRED;
    else if (result != CHECKPOINT_DONE)
        events_fail(&database->events, EVENT_WRITE_ERROR, "write", strerror(error));
    plan(checkpoint);
    journal_note_checkpoint(&database->journal, result);
    return result == CHECKPOINT_DONE;
}

bool checkpoint_tidy(struct checkpoint *checkpoint) {
    struct database *database = checkpoint->database;
    return database->type->tidy && commit(database) &&
           database->type->tidy(database->backend, &checkpoint->superblock, checkpoint->budget) &&
           commit(database);
}
