/* Taking items from a server, many to a round trip. */
#ifndef CTL_TRANSFER_SOURCE_H
#define CTL_TRANSFER_SOURCE_H

#include "ctl/common/item.h"
#include "ctl/common/peer.h"
#include "spool.h"
#include "tally.h"

/* Counts the item in the tally, now or later. Returns false to stop the transfer. */
typedef bool item_taker(void *context, const struct item *item);

/* Fetches the spool's keys without making them look recently used. The peer has passed
 * peer_require_meta. False if the transfer broke off. An item that a client has invalidated or is
 * computing goes to `take_invalid`, or counts as gone if that is NULL. */
bool source_fetch(struct peer *peer, struct spool *keys, struct tally *tally, item_taker *take,
                  item_taker *take_invalid, void *context);

/* The same for all keys that start with `prefix`, which is as the user typed it, or NULL. */
bool source_fetch_all(struct peer *peer, const char *prefix, struct tally *tally, item_taker *take,
                      void *context);

#endif
