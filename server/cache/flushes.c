/* Which flushes have taken effect. */
#include "flushes.h"

#include <stdatomic.h>

/* A time that is long past. It sends every thread that has a change to log to the lock. */
enum { FLUSH_IN_PROGRESS = 1 };

void flushes_init(struct flushes *flushes, const struct clock *clock, struct changes *changes,
                  pc_time pending) {
    *flushes = (struct flushes){clock, changes, PTHREAD_MUTEX_INITIALIZER, pending, pending, 0};
}

static void note(struct flushes *flushes, pc_time pending) {
    if (flushes->changes)
        changes_note_flush(flushes->changes, pending);
    flushes->done += pending == 0;
    flushes->pending = pending;
}

static bool is_due(const struct flushes *flushes, pc_time when) {
    return when != 0 && when <= clock_now(flushes->clock);
}

static void lock_and_catch_up(struct flushes *flushes) {
    pthread_mutex_lock(&flushes->lock);
    if (is_due(flushes, flushes->pending))
        note(flushes, 0);
}

uint64_t flushes_done(struct flushes *flushes) {
    if (is_due(flushes, flushes->pending)) {
        lock_and_catch_up(flushes);
        pthread_mutex_unlock(&flushes->lock);
    }
    return flushes->done;
}

pc_time flushes_begin(struct flushes *flushes) {
    lock_and_catch_up(flushes);
    return atomic_exchange(&flushes->pending, FLUSH_IN_PROGRESS);
}

void flushes_end(struct flushes *flushes, pc_time replaced, pc_time when, bool succeeded) {
    if (succeeded) {
        pc_time pending = when > clock_now(flushes->clock) ? when : 0;
        /* Its time came during the call, and only the engine knows whether it ran. */
        if (pending && is_due(flushes, replaced) && flushes->changes)
            changes_discard(flushes->changes);
        flushes->last = when;
        note(flushes, pending);
    } else {
        flushes->pending = replaced;
    }
    pthread_mutex_unlock(&flushes->lock);
}
