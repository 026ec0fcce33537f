/* Which flushes have taken effect, and which is yet to come.
 *
 * A replica must learn of a flush before it learns of anything that was stored after it. So a flush
 * is logged when it takes effect, by the first thread that notices. */
#ifndef CACHE_FLUSHES_H
#define CACHE_FLUSHES_H

#include "base/clock.h"
#include "changes.h"
#include <pthread.h>

/* Others may read `last` and `pending`. */
struct flushes {
    const struct clock *clock;
    struct changes *changes; /* the log, or NULL */
    pthread_mutex_t lock;
    _Atomic pc_time last;    /* the time that the last flush was for, or 0 */
    _Atomic pc_time pending; /* the same, until it is counted as done */
    _Atomic uint64_t done;
};

/* `pending` is the time of a flush that the engine has kept from an earlier run, or 0. */
void flushes_init(struct flushes *flushes, const struct clock *clock, struct changes *changes,
                  pc_time pending);

/* How many have taken effect since the start. All of them are then in the log. */
uint64_t flushes_done(struct flushes *flushes);

/* Call these around the engine's flush, and give the second what the first returned. No change is
 * logged in between. */
pc_time flushes_begin(struct flushes *flushes);
void flushes_end(struct flushes *flushes, pc_time replaced, pc_time when, bool succeeded);

#endif
