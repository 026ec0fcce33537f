/* Receipts: how pool clean knows that an item has reached its new server, if it is not there now.
 *
 * When pool rebalance has copied items, or has found newer ones in their place, it stores their
 * fingerprints on that server, as an item that lasts for a week:
 *
 *   key     TOOL_PREFIX "receipt:" POOL ":" NAMESPACE ":" CONTENT    each a hash, in hexadecimal
 *   value   | pid | started | evictions | total items | fingerprint... |    8 big-endian bytes each
 *
 * A receipt is written after its items and lies among them, so what takes them all away takes it
 * too: a flush, a restart without a disk, an older backup. Evictions show in the server's
 * snapshot. What is left to explain a missing item is that a client has deleted it, or that it
 * has expired.
 *
 * Losing a receipt is harmless: pool clean then leaves the old copy. */
#ifndef CTL_TRANSFER_RECEIPTS_H
#define CTL_TRANSFER_RECEIPTS_H

#include "ctl/common/item.h"
#include "snapshot.h"

enum { FINGERPRINT_SIZE = 8, RECEIPT_PREFIX_SIZE = 80 };

/* Of the item as its old server has it, so that any later write there gives another. */
uint64_t receipts_fingerprint(const struct item *item);

/* How the keys of one change's receipts start. `pool` is any description of the new pool. */
void receipts_make_prefix(char prefix[RECEIPT_PREFIX_SIZE], struct span pool,
                          struct span namespace);

/* `before` is from before the first of the items was stored. False if some were not kept. */
bool receipts_write(struct peer *peer, const char *prefix, const struct snapshot *before,
                    struct span fingerprints);

/* What one server vouches for. Zeroed, it is nothing. */
struct receipts {
    struct buffer fingerprints; /* in order */
    struct snapshot snapshot;   /* when they were read */
};

bool receipts_read(struct peer *peer, struct receipts *receipts);

/* Forgets them if the server may have evicted anything since they were read. */
void receipts_confirm(struct peer *peer, struct receipts *receipts);
bool receipts_cover(const struct receipts *receipts, const struct item *item);
void receipts_free(struct receipts *receipts);

/* Deletes the receipts with this prefix. */
bool receipts_delete(struct peer *peer, const char *prefix);

/* Deletes the receipts for any other pool. It must come before pool clean deletes an item there,
 * which would pass for a client's delete if that pool came back. */
bool receipts_delete_others(struct peer *peer, const char *prefix);

#endif
