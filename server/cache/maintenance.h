/* What an engine's extensions offer: the listing, backups and housekeeping. */
#ifndef CACHE_MAINTENANCE_H
#define CACHE_MAINTENANCE_H

#include "cache.h"

/* One step of the key listing. Tombstones are left out unless `with_tombstones`. The listing
 * may go on after OUTCOME_PASSED_OVER. */
enum outcome cache_list(struct cache *cache, uint64_t *cursor, bool with_tombstones,
                        pc_visit *visit, void *context);
pc_status cache_set_limit(struct cache *cache, uint64_t bytes);
pc_status cache_give_up_page(struct cache *cache, uint32_t group);
pc_status cache_backup(struct cache *cache);
/* Frees dead items for a fraction of a millisecond. Returns whether there may be more. */
bool cache_reclaim(struct cache *cache);

#endif
