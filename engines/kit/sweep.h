/* Removing items that no client asked to remove: the dead ones, and under max_size the idlest. Both
 * go through the journal like any other write. */
#ifndef KIT_SWEEP_H
#define KIT_SWEEP_H

#include "database.h"

struct sweep {
    struct database *database;
    _Atomic pc_time due_at; /* the earliest time at which an item may have expired */

    /* The checkpointer's. */
    uint64_t cursor;
    uint64_t flushed; /* as of the start of the last round */
    int64_t resume_at;

    pthread_mutex_t eviction_lock;
    uint64_t eviction_cursor;
};

void sweep_init(struct sweep *sweep, struct database *database);
void sweep_note_expiry(struct sweep *sweep, pc_time expiry);

/* For the checkpointer. Removes a few dead items, and returns how many, or -1 if there is nothing
 * to do for now. */
int sweep_step(struct sweep *sweep);

/* Removes a few dead or, if allowed, least recently used items. PC_NO_MEMORY if there are none. */
pc_status sweep_make_room(struct sweep *sweep);

#endif
