/* Storing and deleting items on a server, many to a round trip. */
#ifndef CTL_SINK_H
#define CTL_SINK_H

#include "item.h"
#include "peer.h"
#include "tally.h"

struct sink {
    struct peer peer;
    struct tally *tally;
    bool keep_existing;
    struct buffer waiting; /* a batch of the keys whose replies are due */
    unsigned waiting_count;
    uint64_t evictions; /* the server's count at the start */
};

/* The caller has set `tally` and `keep_existing`, and zeroed the rest. Call sink_close either way;
 * it reports a failure of the link. */
bool sink_open(struct sink *sink, const char *where, const struct link_options *options);
bool sink_close(struct sink *sink);

/* These return false once the link has failed. The tally is right after sink_drain. */
bool sink_store(struct sink *sink, const struct item *item);
bool sink_delete(struct sink *sink, struct span key);
bool sink_drain(struct sink *sink);

/* Returns false, and says so, if the server has evicted anything since sink_open. */
bool sink_had_room(struct sink *sink);

#endif
