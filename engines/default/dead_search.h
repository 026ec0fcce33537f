/* Finding the pages that have expired or flushed items, in rounds of all pages. */
#ifndef DEFAULT_DEAD_SEARCH_H
#define DEFAULT_DEAD_SEARCH_H

#include "locks.h"
#include "pages.h"

#include <plugcached/engine.h>

struct dead_search {
    version_lock lock;
    uint32_t position;
    uint32_t page_count; /* when the round started; later pages must not take the others' turns */
    _Atomic uint32_t remaining;
    _Atomic uint32_t started_at, started_flush;
};

/* Returns the next such page, or NO_PAGE. `flushes` counts the engine's flushes. */
uint32_t dead_search_next(struct dead_search *search, const struct pages *pages,
                          const _Atomic uint32_t *flushes, pc_time now);

#endif
