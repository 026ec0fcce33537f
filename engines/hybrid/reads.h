/* Look-ups: among the hot items, and else in the log. What is read from there becomes hot. */
#ifndef HYBRID_READS_H
#define HYBRID_READS_H

#include "database.h"

/* As in engine.h. */
pc_status reads_get(struct database *database, pc_item *const items[], size_t count, pc_read *read);
void reads_release(struct database *database, pc_item *item);

#endif
