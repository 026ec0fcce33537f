/* The checkpointer: the one thread that writes to the backend. It takes checkpoints and backups,
 * sweeps, and lets the backend tidy itself. */
#ifndef KIT_CHECKPOINTER_H
#define KIT_CHECKPOINTER_H

#include "backup.h"
#include "sweep.h"

struct checkpointer {
    struct checkpoint checkpoint;
    struct sweep *sweep;
    struct backup *backup;
    pthread_t thread;
    bool is_running;
    _Atomic bool is_stopping;
};

/* `superblock` is the backend's. */
bool checkpointer_start(struct checkpointer *checkpointer, const struct superblock *superblock,
                        struct sweep *sweep, struct backup *backup);

/* Ends the thread and takes a last checkpoint. Returns whether the backend has every write. */
bool checkpointer_stop(struct checkpointer *checkpointer);

#endif
