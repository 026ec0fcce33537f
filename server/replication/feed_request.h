/* A `replicate` command, on its way from a session to the primary's side of replication. */
#ifndef REPLICATION_FEED_REQUEST_H
#define REPLICATION_FEED_REQUEST_H

#include "cache/cache.h"

struct feed_request {
    struct caller *caller;
    struct span words; /* the arguments */
    bool may_confirm;  /* its user may write */
    bool may_wait;
    bool has_waited; /* so this is no news from the replica, which may be gone */

    /* Set if it is not answered: it is to wait so many milliseconds for the log to pass `end`. */
    uint32_t wait;
    uint64_t end;
};

#endif
