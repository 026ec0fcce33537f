/* Deleting every key that has a prefix. */
#ifndef CACHE_FLUSH_PREFIX_H
#define CACHE_FLUSH_PREFIX_H

#include "cache.h"

/* Goes through some of the keys, from *cursor on, which starts at 0. OUTCOME_UNFINISHED if there
 * are more. *is_partial is set if some could not be read. */
enum outcome cache_flush_prefix(struct caller *caller, struct span prefix, uint64_t *cursor,
                                bool *is_partial);

#endif
