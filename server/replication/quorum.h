/* How far each replica has confirmed a primary's log, and so which writes may be acknowledged. Any
 * thread may call these. */
#ifndef REPLICATION_QUORUM_H
#define REPLICATION_QUORUM_H

#include "cache/cache.h"

enum { QUORUM_TICKS = 32 }; /* in each -o replication_timeout */

struct confirmation {
    uint64_t replica; /* the name of its run */
    uint64_t position;
    int64_t heard_at; /* in monotonic milliseconds */
    int connection;   /* that it came on */
    bool has_hung_up;
};

/* The replicas that count for a managed primary. A failover asks these how far they are. */
struct voters {
    size_t count;
    uint64_t runs[REPLICAS_MAX];
};

struct quorum {
    struct cache *cache;
    pthread_mutex_t lock;
    size_t count;
    struct confirmation confirmations[REPLICAS_MAX];
    struct voters voters;
    uint64_t acknowledged;       /* the highest position that enough replicas have confirmed */
    uint64_t ends[QUORUM_TICKS]; /* of the log, at each of the last ticks */
    uint64_t ticks;              /* since this server became the primary */
    uint64_t timeouts;
    _Atomic int64_t lacking_heard_at;
};

void quorum_init(struct quorum *quorum, struct cache *cache);

/* When the role changes: forgets the replicas, and fails the writes that wait for them. */
void quorum_reset(struct quorum *quorum);

void quorum_set_voters(struct quorum *quorum, const struct voters *voters);
void quorum_confirm(struct quorum *quorum, uint64_t replica, int connection, uint64_t position);

/* The replica that last confirmed on this connection is left out of the statistics at once, since
 * it has a new name if it restarts. Writes still wait for it until the timeout: it may reconnect.
 */
void quorum_note_hang_up(struct quorum *quorum, int connection);

/* A replica follows, but lacks something. Deletes may be what it needs, so they are let in. */
void quorum_note_lacking(struct quorum *quorum);

/* Fails the writes up to `position` that are still waiting. */
void quorum_fail(struct quorum *quorum, uint64_t position);

/* Call at even intervals. It fails writes that have waited too long. */
void quorum_tick(struct quorum *quorum);

/* Whether each replica that has confirmed lately has reached `position`. */
bool quorum_all_reached(struct quorum *quorum, uint64_t position);

void quorum_report(struct quorum *quorum, pc_emit *emit, void *context);
/* For the failover: "acknowledged", and "confirmed:RUN" for each replica. */
void quorum_report_replicas(struct quorum *quorum, pc_emit *emit, void *context);

#endif
