/* The deletes of pool clean. An old copy goes only if one of these holds:
 *
 *   - the key's server in the new pool has the key;
 *   - that server has a receipt for this very item, which a client must have deleted there since;
 *   - a client has invalidated the item;
 *   - the operator has given --force. */
#ifndef CTL_POOL_CLEANER_H
#define CTL_POOL_CLEANER_H

#include "change.h"
#include "ctl/transfer/spool.h"

struct cleaner {
    struct change *change; /* connected */
    struct tally *tally;
    bool forced;
    struct receipts *receipts; /* for each node, once an item is missed */
    uint64_t left;             /* items that may be the only copy */
};

/* The caller has set the first three fields, and zeroed the rest. False, with a message, if nothing
 * may be deleted. */
bool cleaner_may_start(const struct cleaner *cleaner);

/* Deletes from a node those of the keys that may go, and counts the others as failed. False if it
 * broke off. */
bool cleaner_delete(struct cleaner *cleaner, size_t node, struct spool *keys);

/* `whole` says that every server has had its turn. The receipts stay while a second run could need
 * them. */
void cleaner_finish(struct cleaner *cleaner, bool whole);

#endif
