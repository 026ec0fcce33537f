/* Following a primary.
 *
 *   phase      what the replica does                                 link     and then
 *   GREETING   asks the guard; finds its place in the log            held     see below
 *   PRUNING    asks about each key that it has itself                copying  COPYING
 *   COPYING    asks about each key that the primary has              copying  REWINDING
 *   REWINDING  asks about the keys that it last got from the old one copying  TAILING
 *   TAILING    reads the log, and runs the prefix check              up       TAILING
 *
 * A replica that can go on from where it was skips to REWINDING, which has work only after a
 * promotion of another server; see timeline.h.
 *
 *   it goes back to  when
 *   GREETING         its position is gone from the log, as after the primary's restart; on `resync`
 *   PRUNING          its engine has failed to store; a write of its time as primary comes late
 *   COPYING          it has run a flush that the primary put off
 *
 * A phase that a broken link cuts short starts again on the next one. Every phase after the first
 * reads the log as it goes, so as not to fall off it. Every answer is a key's state at a later time
 * than the answer before, so the order in which they are applied is always right.
 *
 * Only a replica that lacks nothing confirms its position to the primary. */
#ifndef REPLICATION_FOLLOWER_H
#define REPLICATION_FOLLOWER_H

#include "applier.h"
#include "upstream.h"

/* In the order in which a replica goes through them. */
enum phase { PHASE_GREETING, PHASE_PRUNING, PHASE_COPYING, PHASE_REWINDING, PHASE_TAILING };

/* For a managed server: the primary that was elected. */
struct assignment {
    uint64_t epoch;  /* no other is followed; 0 for any */
    bool is_trusted; /* it is known to have every acknowledged write, so the guard is not asked */
};

/* Only follower.c changes it. Other threads may read the atomic fields. */
struct follower {
    struct upstream *upstream;
    struct applier applier;
    struct assignment assignment;
    enum phase phase; /* the next one to run */
    uint64_t position;
    uint64_t whole_from;               /* before this position, we may lack some writes */
    uint64_t rewind_start, rewind_end; /* in our own log */
    uint64_t stray_writes;             /* the gate's count, when the last check began */
    bool was_held;                     /* on this connection */
    bool is_awaited;                   /* the primary's clients wait for us */
    bool is_needed;                    /* they would, or a failover would, if we lacked nothing */
    bool is_probing;                   /* this pruning ends as soon as an item is unwritten */
    uint64_t unwritten_before_pruning; /* the applier's count when the last pruning began */
    int64_t copy_again_at;             /* for unwritten items, in monotonic milliseconds; or 0 */
    int64_t probe_until;               /* likewise; until then, such a try is only a probe */
    int64_t retry_at;                  /* likewise, for items that did not fit */
    int retry_delay, copy_delay;       /* the last wait of each kind, or 0 */

    _Atomic uint64_t epoch;        /* of the primary that we last greeted */
    _Atomic uint64_t resync_epoch; /* of a primary that the operator says to follow, or 0 */
};

/* False if memory ran out. Destroy it either way. */
bool follower_init(struct follower *follower, struct role *role, struct upstream *upstream);
void follower_destroy(struct follower *follower);

/* While its thread is not running. */
void follower_assign(struct follower *follower, struct assignment assignment);

/* A follow_function. */
enum link_state follower_run(void *context);

/* Overrules the guard, for the primary that is there now. False if the link is down. Any thread may
 * call it. */
bool follower_resync(struct follower *follower);

#endif
