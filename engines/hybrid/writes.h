/* The calls that change an item. Under the key's lock, a write finds the key's present record.
 * Under the log's too, it appends the new one and changes the keydir. Last, it changes the copy
 * among the hot items. */
#ifndef HYBRID_WRITES_H
#define HYBRID_WRITES_H

#include "database.h"

/* As in engine.h. */
pc_status writes_store(struct database *database, pc_item *item, pc_write *write);
pc_status writes_remove(struct database *database, pc_item *item, pc_write *write);

/* Whether a plain set replaces a record that has its key's hash, without reading that. About once
 * in a million it evicts another key so, which only a cache may do. */
static inline bool writes_are_blind(const struct database *database) {
    return database->options.durability == DURABILITY_CACHE && database->options.may_evict;
}

#endif
