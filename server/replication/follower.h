/* Following a primary.
 *
 *   phase     what the replica does                          link     and then
 *   GREETING  asks the guard; notes the end of the log       held     PRUNING
 *   PRUNING   asks about each key that it has itself         copying  COPYING
 *   COPYING   asks about each key that the primary has       copying  TAILING
 *   TAILING   reads the log                                  up       TAILING
 *
 *   it goes back to  when
 *   GREETING         its position is gone from the log, as after the primary's restart; on `resync`
 *   COPYING          it has run a flush that the primary put off; its engine has failed to store
 *
 * A phase that a broken link cuts short starts again on the next one. Every phase after the first
 * reads the log as it goes, so as not to fall off it. Every answer is a key's state at a later time
 * than the answer before, so the order in which they are applied is always right. */
#ifndef REPLICATION_FOLLOWER_H
#define REPLICATION_FOLLOWER_H

#include "applier.h"
#include "client/link.h"

/* As `stats` shows it. */
enum link_state {
    LINK_DOWN,
    LINK_COPYING,
    LINK_UP,
    LINK_HELD, /* following this primary could lose the only copy of our items */
};

/* In the order in which a replica goes through them. */
enum phase { PHASE_GREETING, PHASE_PRUNING, PHASE_COPYING, PHASE_TAILING };

/* Only follower.c changes it. Other threads may read the atomic fields. */
struct follower {
    const char *primary; /* where it is */
    int cancel;          /* a descriptor that is readable once the thread has to end */
    struct applier applier;
    struct link link;
    enum phase phase; /* the next one to run */
    uint64_t position;
    bool was_held;    /* on this connection */
    pc_time asked_at; /* when the last request was sent */
    uint64_t unwritten_before_copy,
        refused_before_copy; /* the applier's counts when the last copy began */
    int64_t copy_again_at;   /* for unwritten items, in monotonic milliseconds; or 0 */
    int copy_delay;

    _Atomic enum link_state state;
    _Atomic uint64_t epoch;        /* of the primary that we last greeted */
    _Atomic uint64_t resync_epoch; /* of a primary that the operator says to follow, or 0 */
    _Atomic uint64_t lag_bytes, full_copies;
    _Atomic int64_t caught_up_at; /* in monotonic milliseconds */
};

/* False if memory ran out. Destroy it either way. */
bool follower_init(struct follower *follower, struct role *role, const char *primary, int cancel);
void follower_destroy(struct follower *follower);

/* Connects, and follows until the link fails; `link.error` then says why. Returns whether the link
 * was up before that. */
bool follower_run(struct follower *follower, const struct link_options *options);

/* False once the thread has to end. */
bool follower_sleep(const struct follower *follower, int milliseconds);

/* Overrules the guard, for the primary that is there now. False if the link is down. Any thread may
 * call it. */
bool follower_resync(struct follower *follower);

#endif
