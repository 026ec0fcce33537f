/* Going through all the items, as engine.h's "list" extension does. */
#ifndef KIT_LISTING_H
#define KIT_LISTING_H

#include "database.h"

/* After PC_IO_ERROR the cursor is past what could not be read, so the caller may go on. */
pc_status listing_step(struct database *database, uint64_t *cursor, pc_visit *visit, void *context);
/* The same, but it visits the items that have expired or were flushed too. */
pc_status listing_step_with_dead(struct database *database, uint64_t *cursor, pc_visit *visit,
                                 void *context);

#endif
