/* A replica's state, as replica.c and follow.c share it. */
#ifndef REPLICATION_FOLLOWER_H
#define REPLICATION_FOLLOWER_H

#include "client/link.h"
#include "replica.h"

enum link_state {
    LINK_DOWN,
    LINK_COPYING,
    LINK_UP,
    LINK_HELD, /* the primary has lost its items, and following it would lose ours */
};

struct replica {
    const struct settings *settings;
    struct cache *cache;
    struct buffer account_text;
    struct link_options options;
    int cancel; /* an eventfd, readable once the thread has to end */
    pthread_t thread;
    bool started;
    pthread_mutex_t applying; /* held for each change, so that none follows a promotion */

    /* The thread's. */
    struct caller caller;
    struct link link;
    uint64_t epoch; /* of the primary that our items came from, or 0 */
    uint64_t position;
    bool must_restart; /* the position is no good */
    bool must_prune, must_copy;
    pc_time check_at; /* when a delayed flush will have happened on both sides, or 0 */

    _Atomic enum link_state state;
    _Atomic bool has_note;
    _Atomic uint64_t lag_bytes, full_copies, items_refused;
    _Atomic int64_t caught_up_at; /* in monotonic milliseconds */
};

/* Follows the primary over an open link, until that fails. */
void follow(struct replica *replica);

/* False once the thread has to end. */
bool replica_sleep(const struct replica *replica, int milliseconds);

/* A persistent engine keeps the epoch across a restart, in a note that no command shows. The
 * caller holds `applying`. */
void replica_write_note(struct replica *replica);
bool replica_is_note(struct span key);

#endif
