/* Going through all the keys of a server. */
#ifndef CTL_COMMON_LISTING_H
#define CTL_COMMON_LISTING_H

#include "peer.h"

/* The keys that the tool stores for itself start with this. */
#define TOOL_PREFIX "plugcachectl:state:"

struct listed {
    struct span key;
    uint64_t size;  /* as memcached counts it */
    int64_t expiry; /* Unix time, or 0 for never */
};

/* Returns false to stop the listing. It must not use the server that is being listed. */
typedef bool listing_visitor(void *context, const struct listed *item);

/* Visits each key that starts with `prefix`, but the tool's own only if that asks for them. False
 * if the link failed or the visitor stopped. */
bool list_keys(struct peer *peer, struct span prefix, listing_visitor *visit, void *context);

/* The same, but if the server's disk cannot give some keys, that only sets *is_partial. */
bool list_readable_keys(struct peer *peer, struct span prefix, listing_visitor *visit,
                        void *context, bool *is_partial);

#endif
