/* The checkpointer. */
#include "checkpointer.h"

#define HOUSEKEEPING_SLICE (2 * MILLISECOND)

/* Works for up to `duration`. Returns how long to rest: a sweep that finds little gets a tenth of
 * the time. */
static int64_t tidy_and_sweep(struct checkpointer *checkpointer, int64_t duration) {
    enum { WORTH_HURRYING = 8 }; /* dead items in a step */
    int64_t started = monotonic_time();
    while (checkpoint_tidy(&checkpointer->checkpoint))
        if (monotonic_time() - started > duration)
            return 0;
    for (;;) {
        int removed = sweep_step(checkpointer->sweep);
        int64_t spent = monotonic_time() - started;
        if (removed < 0)
            return SECOND / 4;
        if (removed >= WORTH_HURRYING ? spent > duration : spent > HOUSEKEEPING_SLICE)
            return removed >= WORTH_HURRYING ? 0 : 9 * HOUSEKEEPING_SLICE;
    }
}

static bool needs_checkpoint(struct checkpointer *checkpointer, int64_t now) {
    return journal_needs_checkpoint(&checkpointer->checkpoint.database->journal,
                                    now - checkpointer->last_ended, checkpointer->interval);
}

/* The journal makes writes durable, so a checkpoint is in no hurry. Unless the journal fills,
 * checkpoints take a tenth of the time at most, and a page is rewritten that much less often. */
static int64_t step(void *context) {
    struct checkpointer *checkpointer = context;
    int64_t started = monotonic_time();
    backup_take_if_wanted(checkpointer->backup, &checkpointer->checkpoint);
    if (needs_checkpoint(checkpointer, started)) {
        checkpoint_run(&checkpointer->checkpoint);
        checkpointer->last_ended = monotonic_time();
        int64_t duration = checkpointer->last_ended - started;
        checkpointer->interval = (int64_t)smaller(larger(9 * duration, SECOND), 30 * SECOND);
    }
    /* Housekeeping gets as long as the checkpoint took, so that it keeps up with any load. */
    int64_t rest = tidy_and_sweep(checkpointer, HOUSEKEEPING_SLICE + monotonic_time() - started);
    return rest > 0 && !needs_checkpoint(checkpointer, monotonic_time()) ? rest : 0;
}

bool checkpointer_start(struct checkpointer *checkpointer, const struct superblock *superblock,
                        struct sweep *sweep, struct backup *backup) {
    struct wakeup *wakeup = &sweep->database->journal.checkpoint_needed;
    *checkpointer =
        (struct checkpointer){.sweep = sweep,
                              .backup = backup,
                              .routine = {"checkpointer", step, checkpointer, .wakeup = wakeup},
                              .interval = SECOND};
    checkpoint_init(&checkpointer->checkpoint, sweep->database, superblock);
    checkpointer->last_ended = monotonic_time();
    return routine_start(&checkpointer->routine);
}

bool checkpointer_stop(struct checkpointer *checkpointer) {
    if (!routine_stop(&checkpointer->routine))
        return false;
    if (checkpoint_run(&checkpointer->checkpoint))
        return true;
    const struct database *database = checkpointer->checkpoint.database;
    database->host->log(database->host, PC_LOG_ERROR,
                        "the last writes stay in the journals beside %s; keep those files with it",
                        database->events.path);
    return false;
}
