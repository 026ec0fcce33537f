/* Making room when the memory limit is reached. */
#ifndef DEFAULT_ROOM_H
#define DEFAULT_ROOM_H

#include "state.h"

/* Does about one page's worth of work towards a free chunk or page: call it until there is one.
 * Returns false if nothing more can be freed. The caller holds no lock. */
bool room_make(pc_engine *engine);

#endif
