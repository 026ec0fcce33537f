/* A replica's state, as replica.c, follow.c and apply.c share it. */
#ifndef REPLICATION_FOLLOWER_H
#define REPLICATION_FOLLOWER_H

#include "client/link.h"
#include "replica.h"
#include "stream.h"

#include <poll.h>

/* As `stats` shows it. */
enum link_state {
    LINK_DOWN,
    LINK_COPYING,
    LINK_UP,
    LINK_HELD, /* following this primary could lose the only copy of our items */
};

/* In the order in which a replica goes through them; see follow.c. */
enum phase { PHASE_GREETING, PHASE_PRUNING, PHASE_COPYING, PHASE_TAILING };

struct replica {
    const struct settings *settings;
    struct cache *cache;
    struct role *role;
    struct buffer account_text;
    struct link_options options;
    int cancel; /* an eventfd, readable once the thread has to end */
    pthread_t thread;
    bool started;
    pthread_mutex_t applying; /* held for each change, so that none follows a promotion */

    /* The thread's. */
    struct caller caller;
    struct link link;
    enum phase phase; /* the next one to run */
    uint64_t position;
    bool primary_is_unnamed; /* it has no history, as in release 1.0.0 */
    bool was_held;           /* on this connection */
    bool account_is_stale;   /* the file could not be read again */
    pc_time asked_at;        /* when the last request was sent */
    pc_time flush_at; /* of a flush that is scheduled here, and not known to have run there */
    uint64_t items_unwritten; /* that our engine failed to store since the last copy began */
    int64_t copy_again_at;    /* for those, in monotonic milliseconds; or 0 */
    int copy_delay;

    _Atomic enum link_state state;
    _Atomic uint64_t epoch;        /* of the primary that we last greeted */
    _Atomic uint64_t resync_epoch; /* of a primary that the operator says to follow, or 0 */
    _Atomic uint64_t lag_bytes, full_copies, items_refused;
    _Atomic int64_t caught_up_at; /* in monotonic milliseconds */
};

static inline void replica_go_back(struct replica *replica, enum phase phase) {
    if (phase < replica->phase)
        replica->phase = phase;
}

/* Takes `applying`, unless the server has been promoted; then the link fails. */
static inline bool replica_lock(struct replica *replica) {
    pthread_mutex_lock(&replica->applying);
    if (replica->cache->is_replica)
        return true;
    pthread_mutex_unlock(&replica->applying);
    return link_fail(&replica->link, "this server has been promoted");
}

static inline void replica_unlock(struct replica *replica) {
    pthread_mutex_unlock(&replica->applying);
}

/* False once the thread has to end. */
static inline bool replica_sleep(const struct replica *replica, int milliseconds) {
    return poll(&(struct pollfd){replica->cancel, POLLIN, 0}, 1, milliseconds) <= 0;
}

/* follow.c: follows the primary over an open link, until that fails. */
void follow(struct replica *replica);

/* apply.c. Adds a MESSAGE_KEY to `wanted`, if given, for each new header whose value we lack. */
bool replica_apply(struct replica *replica, struct span messages, struct buffer *wanted);
/* In `delay` seconds from the last request, or at once. The caller holds `applying`. */
bool replica_flush(struct replica *replica, uint64_t delay);

#endif
