/* Storing and deleting items on a server, many to a round trip. */
#ifndef CTL_TRANSFER_SINK_H
#define CTL_TRANSFER_SINK_H

#include "receipts.h"
#include "tally.h"

enum { SINK_WAITING_MAX = 256 };

struct sink {
    struct peer peer;
    struct tally *tally; /* in its dry run, nothing is changed */
    bool keep_existing;
    const char *receipt_prefix; /* NULL, or leave receipts for the items that are stored or kept */
    struct snapshot opened;     /* the server's at the start */

    struct buffer waiting;                   /* a batch of the keys whose replies are due */
    uint64_t fingerprints[SINK_WAITING_MAX]; /* of their items */
    unsigned waiting_count;
    struct buffer confirmed; /* the fingerprints that no receipt has yet */
    bool lacks_receipts;
};

/* The caller has set `tally` and perhaps the next two, and zeroed the rest. Call sink_close either
 * way; it reports a failure of the link. */
bool sink_open(struct sink *sink, const char *where, const struct link_options *options);
bool sink_close(struct sink *sink);

/* These return false once the link has failed. After sink_drain the tally is right, and the
 * receipts are written. */
bool sink_store(struct sink *sink, const struct item *item);
bool sink_delete(struct sink *sink, struct span key);
bool sink_drain(struct sink *sink);

/* Returns false, and says so, if the server has evicted anything since sink_open. */
bool sink_had_room(struct sink *sink);

#endif
