/* The syncer: the thread that syncs the journal, so that a power cut costs at most a moment's
 * writes.
 *
 * With durability=power it syncs as soon as there is a write. That is group commit: one sync
 * settles every write that came before it began, and those that come while it runs share the next.
 */
#ifndef KIT_SYNCER_H
#define KIT_SYNCER_H

#include "journal.h"

struct syncer {
    struct journal *journal; /* NULL unless the thread runs */
    pthread_t thread;
    _Atomic bool is_stopping;
};

bool syncer_start(struct syncer *syncer, struct journal *journal);
/* Settles every ticket first. */
void syncer_stop(struct syncer *syncer);

#endif
