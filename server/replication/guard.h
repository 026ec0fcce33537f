/* Whether a replica may follow a primary. To follow is to delete every item that the primary lacks,
 * so that must have been asked for, or the primary's data must be a later state of the replica's.
 */
#ifndef REPLICATION_GUARD_H
#define REPLICATION_GUARD_H

#include "history.h"
#include "stream.h"

/* For a replica that has items. `theirs` came with `summary`, from the primary's run `epoch`.
 * Returns NULL, or why not. */
const char *guard_objection(const struct history *ours, const struct history *theirs,
                            const struct message *summary, uint64_t epoch);

#endif
