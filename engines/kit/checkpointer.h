/* The checkpointer: the one thread that writes to the backend. It takes checkpoints and backups,
 * sweeps, and lets the backend tidy itself. */
#ifndef KIT_CHECKPOINTER_H
#define KIT_CHECKPOINTER_H

#include "backup.h"
#include "routine.h"
#include "sweep.h"

struct checkpointer {
    struct checkpoint checkpoint;
    struct sweep *sweep;
    struct backup *backup;
    struct routine routine;
    int64_t last_ended; /* when the last checkpoint did */
    int64_t interval;   /* from then to the next, unless the journal fills */
};

/* `superblock` is the backend's. */
bool checkpointer_start(struct checkpointer *checkpointer, const struct superblock *superblock,
                        struct sweep *sweep, struct backup *backup);

/* Ends the thread and takes a last checkpoint. Returns whether the backend has every write, and
 * logs where they are if not. */
bool checkpointer_stop(struct checkpointer *checkpointer);

#endif
