/* Making room when the memory limit is reached. */
#ifndef DEFAULT_ROOM_H
#define DEFAULT_ROOM_H

#include "state.h"

/* Does about one page's worth of work towards a free chunk or page: call it until there is one.
 * Returns false if nothing more can be freed. The caller holds no lock. */
bool room_make(pc_engine *engine);

/* Frees a page's dead items, unless the room of others is still unused, so that a store which comes
 * ahead of the background sweep reuses their memory too. The caller holds no lock. */
void room_prefer_dead(pc_engine *engine, pc_time now);

#endif
