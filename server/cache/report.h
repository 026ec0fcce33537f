/* The cache's statistics: the engine's, with the server's own counts for each slab class; and the
 * groups "hotkeys" and "curve". */
#ifndef CACHE_REPORT_H
#define CACHE_REPORT_H

#include "cache.h"

void cache_report(struct cache *cache, const char *group, pc_emit *emit, void *context);
void cache_reset_statistics(struct cache *cache);

#endif
