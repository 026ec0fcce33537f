/* Items exactly as the engine has them, tombstones too, for replication. Nothing is counted as a
 * command. */
#ifndef CACHE_COPY_H
#define CACHE_COPY_H

#include "cache.h"

/* Looks up keys that are within the server's limit, as cache_lookup does. A status is PC_NOT_FOUND
 * only if the key is known to be absent. Only a peer is shown MARK_DELETED. `flags` is 0 or
 * PC_NO_VALUE. */
void cache_export(struct caller *caller, pc_item *const items[], size_t count, bool for_peer,
                  uint32_t flags);
/* If the item does not fit, the key is left absent. If the disk fails, the old item stays. */
enum outcome cache_import(struct caller *caller, pc_item *item);
enum outcome cache_evict(struct caller *caller, struct span key);
bool cache_is_empty(struct cache *cache);

#endif
