/* Following a peer, which follows this server in the same way.
 *
 * Each takes the other's own writes from a log, and keeps the later of two; see
 * cache/timestamped.h. One that has lost its place in that log first reads what is left of it
 * from where `hello` says; see stream.h. It then goes through all of the other's keys, tombstones
 * too, and fetches those that are later than its own. */
#ifndef REPLICATION_PEER_H
#define REPLICATION_PEER_H

#include "role.h"
#include "upstream.h"

/* Only peer.c changes it. Other threads may read the atomic field. */
struct peer {
    struct role *role;
    struct upstream *upstream;
    struct caller caller;
    bool has_place; /* in its log */
    uint64_t epoch, position;
    uint64_t missed_from; /* we may lack the log's writes from there to `position` */
    bool has_unread;      /* some of those have not been read even once */
    int64_t copy_at;      /* when to go through its keys, in monotonic milliseconds; or 0 */
    int copy_delay;       /* the last wait for that, or 0 while our engine stores everything */
    bool cannot_write;    /* which ends a copy early, as an unreadable item does not */
    uint64_t flush_done;  /* the timestamp of the last flush whose items are all dropped here */
    bool has_their_flush; /* since that one; our replicas are told only of our own */
    _Atomic uint64_t items_refused;
};

/* False if memory ran out. Destroy it either way. */
bool peer_init(struct peer *peer, struct role *role, struct upstream *upstream);
void peer_destroy(struct peer *peer);

/* A follow_function. */
enum link_state peer_run(void *context);

#endif
