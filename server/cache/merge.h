/* Taking in a peer's items: of two writes to a key, the later one stays. See timestamped.h.
 * A key whose item here cannot be read gives OUTCOME_PASSED_OVER. */
#ifndef CACHE_MERGE_H
#define CACHE_MERGE_H

#include "cache.h"

/* Whether the peer's item with this CAS could replace ours, so that it is worth fetching. */
bool cache_wants(struct caller *caller, struct span key, uint64_t cas);

/* If the item does not fit, an older one is dropped. If the disk fails, that stays, unless it could
 * outlast this one. */
enum outcome cache_merge(struct caller *caller, pc_item *item);

/* The peer wrote the key at this time, and has lost that item since, to expiry or eviction. */
enum outcome cache_merge_absence(struct caller *caller, struct span key, uint64_t timestamp);

/* Drops the key's item if it is older than the latest flush. */
enum outcome cache_drop_if_flushed(struct caller *caller, struct span key);

/* The timestamp of the last flush that was carried out in full, or 0; and saving that. */
uint64_t cache_load_flush(struct caller *caller);
enum outcome cache_save_flush(struct caller *caller, uint64_t timestamp);

#endif
