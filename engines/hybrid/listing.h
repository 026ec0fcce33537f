/* The listing of keys, in the order of their hashes. Only the log has the keys, so each costs a
 * read; those of one step are at the device together. */
#ifndef HYBRID_LISTING_H
#define HYBRID_LISTING_H

#include "database.h"
#include "reader.h"

/* As the extension "list". */
pc_status listing_step(struct database *database, struct reader *reader, uint64_t *cursor,
                       pc_visit *visit, void *context);

#endif
