/* Entity tags, and the lists of them in If-Match and If-None-Match (RFC 9110, 8.8.3 and 13.1).
 *
 * An item's tag is "CAS-FLAGS-DIGEST". A CAS or a revision alone would come again with another
 * value: after a restart or a failover, under -C, or because a client chose it. The digest of the
 * value rules that out, and is the same on every server that has the item. */
#ifndef HTTP_ETAG_H
#define HTTP_ETAG_H

#include "base/span.h"

#include <plugcached/engine.h>

enum { ETAG_SIZE = 72 };

/* Writes the tag of an item with its value, in quotes and with a terminator. False if memory ran
 * out. */
bool etag_make(char etag[ETAG_SIZE], const pc_item *item);

struct etag {
    struct span text; /* with its quotes, or else "*" */
    bool is_weak;
};

/* Takes the next member off a list. If there is none, *rest is left empty unless it is malformed.
 */
bool etag_next(struct span *rest, struct etag *etag);

#endif
