/* The messages of one answer to a replica or a peer. They give each key's state as it is at the
 * time of asking, not the command that changed it. That converges in any order, and needs nothing
 * of the engine. */
#ifndef REPLICATION_FEED_H
#define REPLICATION_FEED_H

#include "cache/cache.h"
#include "stream.h"

struct feed {
    struct caller *caller;
    bool is_for_peer, takes_headers;
    bool is_for_missed;   /* the verb; see stream.h */
    struct buffer *reply; /* has the messages, from `start` on */
    size_t start;
    bool failed;  /* memory ran out */
    bool is_gone; /* the replica cannot go on from its position */
    size_t bytes_digested;
    uint64_t unreadable;     /* keys, or stretches of them, that were left out */
    struct batch_line batch; /* but for its size */
};

static inline size_t feed_size(const struct feed *feed) {
    return feed->reply->size - feed->start;
}

/* The log that the feed is from. */
struct changes *feed_log(const struct feed *feed);

/* These return NULL, or the line to answer with. The first two start at batch.next, and move it. */
const char *feed_list(struct feed *feed);
const char *feed_changes(struct feed *feed);
const char *feed_fetch(struct feed *feed, struct span keys);

/* A time that has just come must not turn into 0, which means something else. */
uint64_t feed_seconds_until(const struct feed *feed, pc_time when);

#endif
