/* Two servers that are each other's --peer have the same keys, and a delete on one reaches both. */
#ifndef CTL_POOL_PARTNERS_H
#define CTL_POOL_PARTNERS_H

#include "change.h"

/* False, with a message, if a server of the new pool has its peer among the nodes. Unless `forced`,
 * also if that cannot be ruled out. */
bool partners_are_absent(struct change *change, bool forced);

#endif
