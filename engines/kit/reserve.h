/* The reserve: disk space that the engine holds in FILE.reserve, and spends when the disk is full.
 *
 *   | floor | working space | the pending stores | twice what is left of the allowance |
 *
 * - The floor is only for flushes and metadata. Room that is spent goes back to the file system,
 * where another program may take it first, so the floor is spent a block at a time.
 * - Working space lets deletes be journalled, and one transaction be committed.
 * - "Pending" stores are in the journal and not yet in the database. If the database cannot take
 *   them, a checkpoint must copy them to the next journal, so none is accepted without that room.
 * - The allowance lets stores be journalled when the database has filled the disk and then has
 *   room inside it again.
 *
 * The database never grows into the reserve. The caller provides the locking. */
#ifndef KIT_RESERVE_H
#define KIT_RESERVE_H

#include "files.h"

enum { RESERVE_FLOOR = 128 << 10 };

struct reserve {
    struct path path;
    int fd; /* -1 while the file cannot be made */
    uint64_t size;
    uint64_t budget_max, allowance_max;

    /* From reserve_plan. */
    uint64_t room;   /* the reserve and the free space together */
    uint64_t budget; /* for one transaction */
    uint64_t allowance;
};

void reserve_init(struct reserve *reserve, const char *database, uint64_t budget_max,
                  uint64_t allowance_max);
/* The file stays, in case the disk fills before the next start. */
void reserve_close(struct reserve *reserve);
/* Spends the reserve that an earlier run left, for a recovery that has no room. */
bool reserve_discard(const char *database);

/* Suits the sizes to the database's, and to the free space of the volume that it is on. */
void reserve_plan(struct reserve *reserve, uint64_t database_size);

/* With the floor. */
static inline uint64_t reserve_working_space(const struct reserve *reserve) {
    return RESERVE_FLOOR + 3 * reserve->budget;
}

/* Brings the reserve to its proper size, or as near as the disk allows. Returns whether it did. */
bool reserve_restore(struct reserve *reserve, uint64_t pending);
/* Whether it covers so many pending bytes, after growing if need be. */
bool reserve_cover(struct reserve *reserve, uint64_t pending);
/* Frees at least some of `wanted` bytes, and keeps `kept`. False if it has none to spare. */
bool reserve_spend(struct reserve *reserve, uint64_t wanted, uint64_t kept);

#endif
