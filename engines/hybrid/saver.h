/* The saver: the thread that saves the keydir. It weighs the time that the next start would take
 * against the wear on the device. */
#ifndef HYBRID_SAVER_H
#define HYBRID_SAVER_H

#include "database.h"
#include "kit/routine.h"

struct saver {
    struct database *database;
    struct routine routine;
    struct wakeup wakeup;
    _Atomic bool is_due;   /* anyone may set it */
    int64_t saved_through; /* in the log's count of appended bytes; negative after a replay */
    uint64_t saved_flushes;
    uint64_t seen; /* that count a second ago */
    unsigned idle_seconds, seconds_to_retry;
};

/* `replayed` is how much of the log the start had to read. */
bool saver_start(struct saver *saver, struct database *database, uint64_t replayed);
/* Saves the keydir once more. Nothing else may be writing. */
void saver_stop(struct saver *saver);

#endif
