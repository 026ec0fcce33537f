/* The primary's side of replication. */
#ifndef REPLICATION_PRIMARY_H
#define REPLICATION_PRIMARY_H

#include "feed_request.h"
#include "quorum.h"
#include "role.h"

struct primary {
    struct role *role;
    struct quorum quorum;
    _Atomic uint64_t batches_sent, read_errors;
    _Atomic pc_time last_asked;
    _Atomic uint64_t peer_stored; /* up to which the peer has stored our log */
    _Atomic bool has_warned;      /* of a replica that may not confirm */
};

void primary_init(struct primary *primary, struct role *role);

/* Answers a request of stream.h. False if it may wait, and there is nothing to send yet. */
bool primary_feed(struct primary *primary, struct feed_request *request, struct buffer *reply);

void primary_report(struct primary *primary, pc_emit *emit, void *context);

#endif
