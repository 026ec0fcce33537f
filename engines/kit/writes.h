/* The calls that change items. Each looks its key up, appends a frame to the journal, and puts an
 * entry in the memtable, all under the key's lock. */
#ifndef KIT_WRITES_H
#define KIT_WRITES_H

#include "database.h"

/* As their namesakes in engine.h. A store that would pass max_size returns PC_NO_MEMORY, and only
 * then is *is_full true. */
pc_status writes_store(struct database *database, pc_item *item, pc_write *write, bool *is_full);
pc_status writes_remove(struct database *database, pc_item *item, pc_write *write);
pc_status writes_flush(struct database *database, pc_time when, pc_write *write);

/* Replaces the record that holds the server's metadata. */
pc_status writes_store_metadata(struct database *database, struct bytes value);

/* The checkpointer must call these two without `may_wait`, as it would wait for itself. */

/* Removes a key, dead or alive, if it still has this revision. */
pc_status writes_discard(struct database *database, struct bytes key, uint64_t revision,
                         bool may_wait);
/* Carries out a flush that is due, and returns a moment that holds for items stored later too. */
struct moment writes_settle_flush(struct database *database, bool may_wait);

#endif
