/* The checkpointer. */
#include "checkpointer.h"

#define HOUSEKEEPING_SLICE (2 * MILLISECOND)

/* Tidies and sweeps for up to `duration`. Returns how long to rest: a sweep that finds little gets
 * a tenth of the time. */
static int64_t keep_house(struct checkpointer *checkpointer, int64_t duration) {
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

/* The journal makes writes durable, so a checkpoint is in no hurry. Unless the journal fills,
 * checkpoints take a tenth of the time at most, and a page is rewritten that much less often. */
static void *run(void *context) {
    struct checkpointer *checkpointer = context;
    struct journal *journal = &checkpointer->checkpoint.database->journal;
    int64_t ended = monotonic_time();
    int64_t interval = SECOND;
    while (!checkpointer->is_stopping) {
        int64_t started = monotonic_time();
        backup_take_if_wanted(checkpointer->backup, &checkpointer->checkpoint);
        if (journal_needs_checkpoint(journal, started - ended, interval)) {
            checkpoint_run(&checkpointer->checkpoint);
            ended = monotonic_time();
            interval = (int64_t)smaller(larger(9 * (ended - started), SECOND), 30 * SECOND);
        }
        /* Housekeeping gets as long as the checkpoint took, so that it keeps up with any load. */
        int64_t rest = keep_house(checkpointer, HOUSEKEEPING_SLICE + monotonic_time() - started);
        if (rest > 0 && !journal_needs_checkpoint(journal, monotonic_time() - ended, interval))
            wakeup_wait(&journal->checkpoint_needed, rest);
    }
    return NULL;
}

bool checkpointer_start(struct checkpointer *checkpointer, const struct superblock *superblock,
                        struct sweep *sweep, struct backup *backup) {
    *checkpointer = (struct checkpointer){.sweep = sweep, .backup = backup};
    checkpoint_init(&checkpointer->checkpoint, sweep->database, superblock);
    checkpointer->is_running = pthread_create(&checkpointer->thread, NULL, run, checkpointer) == 0;
    return checkpointer->is_running;
}

bool checkpointer_stop(struct checkpointer *checkpointer) {
    if (!checkpointer->is_running)
        return false;
    checkpointer->is_stopping = true;
    wakeup_signal(&checkpointer->checkpoint.database->journal.checkpoint_needed);
    pthread_join(checkpointer->thread, NULL);
    return checkpoint_run(&checkpointer->checkpoint);
}
