/* A job that a client's thread hands to one of the engine's threads, and waits for. There is one
 * at a time. Both kinds of disk engine take their backups so. */
#ifndef KIT_HANDOFF_H
#define KIT_HANDOFF_H

#include "wakeup.h"

struct handoff {
    pthread_mutex_t lock;
    pthread_cond_t finished;
    enum { HANDOFF_IDLE, HANDOFF_CLAIMED, HANDOFF_WANTED, HANDOFF_DONE, HANDOFF_FAILED } state;
};
#define HANDOFF_INITIALIZER \
    { .lock = PTHREAD_MUTEX_INITIALIZER, .finished = PTHREAD_COND_INITIALIZER }

/* ---- For the client's thread ---- */

/* Returns false if another client has it. Otherwise call handoff_release in the end. */
bool handoff_claim(struct handoff *handoff);
/* Wakes the engine's thread, waits until that has finished, and returns whether the job worked. */
bool handoff_run(struct handoff *handoff, struct wakeup *wakeup);
void handoff_release(struct handoff *handoff);

/* ---- For the engine's thread ---- */

bool handoff_is_wanted(struct handoff *handoff);
void handoff_finish(struct handoff *handoff, bool has_worked);

#endif
