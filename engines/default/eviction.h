/* Making room when the memory limit is reached. This decides when to evict, and policy.h what. */
#ifndef DEFAULT_EVICTION_H
#define DEFAULT_EVICTION_H

#include "engine_state.h"

/* Does about one page's worth of work towards a free chunk or page: call it until there is one.
 * Returns false if nothing more can be freed. The caller holds no lock. */
bool eviction_make_room(pc_engine *engine);

/* Call it when the policy says so. The caller holds no lock. */
void eviction_learn(pc_engine *engine);

/* Frees a page's dead items, unless the room of others is still unused, so that a store which comes
 * ahead of the background sweep reuses their memory too. The caller holds no lock. */
void eviction_prefer_dead(pc_engine *engine, pc_time now);

/* For the extension "memory". */
pc_status default_set_limit(pc_engine *engine, uint64_t bytes);
bool default_reclaim(pc_engine *engine);
pc_status default_give_up_page(pc_engine *engine, uint32_t group);

#endif
