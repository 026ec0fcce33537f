/* A checkpoint moves the journal's writes from the memtable into the backend.
 *
 * It closes the open generation, applies its entries in a few transactions, writes the superblock
 * with the last, and only then empties the generation's file. If it fails at any point, all that
 * the backend lacks is there for the next attempt, or for a recovery.
 *
 * Removals go first, since they make room. If the backend cannot take some changes, because the
 * disk is full or a sector is bad, they stay in the closed generation. When newer writes come,
 * those changes are carried over into the open generation, so that it can be closed in turn. */
#ifndef KIT_CHECKPOINT_H
#define KIT_CHECKPOINT_H

#include "database.h"

/* Only one thread may use it. */
struct checkpoint {
    struct database *database;
    struct superblock superblock; /* the backend's */
    uint64_t budget;              /* for one transaction */
    int64_t deferred_since;       /* or 0 */
};

void checkpoint_init(struct checkpoint *checkpoint, struct database *database,
                     const struct superblock *superblock);

/* Returns whether the backend now has every write that came before the call. It reports why not. */
bool checkpoint_run(struct checkpoint *checkpoint);

/* Lets the backend reorganise itself a little, and returns whether there is more to do. */
bool checkpoint_tidy(struct checkpoint *checkpoint);

#endif
