/* The cleaner: the thread that frees segments, drops what has expired, and copies a backup.
 *
 * A round empties a few segments, syncs the log, erases their headers, and syncs again. Only then
 * are their slots used anew. So whenever the power fails, each live record is in the file. */
#ifndef HYBRID_CLEANER_H
#define HYBRID_CLEANER_H

#include "backup.h"
#include "kit/routine.h"
#include "victim.h"

enum { ROUND_MAX = 16 };

struct cleaner {
    struct database *database;
    struct backup *backup;
    _Atomic bool *keydir_is_due; /* set after damage, which may have taken references */
    struct routine routine;
    struct cleaning_tools tools;
    struct victim_search search;
    uint32_t cleaned[ROUND_MAX];
    uint32_t cleaned_count;
    bool has_dropped;
};

/* Fails for lack of memory or of a thread. Stop it either way. */
bool cleaner_start(struct cleaner *cleaner, struct backup *backup, _Atomic bool *keydir_is_due);
void cleaner_stop(struct cleaner *cleaner);

#endif
