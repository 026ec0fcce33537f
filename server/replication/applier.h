/* Applying a primary's messages to a replica's cache. */
#ifndef REPLICATION_APPLIER_H
#define REPLICATION_APPLIER_H

#include "prefix_check.h"
#include "refusals.h"
#include "role.h"
#include "stream.h"

/* Which keys must be fetched again, because of a flush. */
enum recheck { RECHECK_NONE, RECHECK_THEIR_KEYS, RECHECK_ALL_KEYS };

/* Only applier.c changes it, on the replica's thread; but the follower runs the prefix check. */
struct applier {
    struct role *role;
    struct caller caller;
    bool primary_is_unnamed; /* it has no history, as in release 1.0.0 */
    pc_time flush_at; /* of a flush that is scheduled here, and not known to have run there */
    enum recheck recheck;
    uint64_t items_unwritten;       /* that our engine failed to store */
    _Atomic uint64_t items_refused; /* that did not fit */
    struct refusals refusals;
    struct prefix_check prefix_check;
};

/* False if memory ran out. Destroy it either way. */
bool applier_init(struct applier *applier, struct role *role);
void applier_destroy(struct applier *applier);

/* These two return NULL, or why they failed. Times in a message count from `asked_at`. */

/* Starts on a new primary, which has answered hello with `summary`. */
const char *applier_start(struct applier *applier, const struct message *summary,
                          bool primary_is_unnamed, pc_time asked_at);
/* Adds a MESSAGE_KEY to `wanted`, if that is given, for each new header whose value we lack. It
 * returns once the writes are as durable as the engine makes them. */
const char *applier_apply(struct applier *applier, struct span messages, pc_time asked_at,
                          struct buffer *wanted);

/* Whether one that is scheduled here is about to run, or has and the primary has not said so. */
bool applier_expects_flush(const struct applier *applier);

/* Before a copy of every key. */
void applier_forget_refusals(struct applier *applier);

/* Returns what the messages since the last call have made necessary. */
enum recheck applier_take_recheck(struct applier *applier);

#endif
