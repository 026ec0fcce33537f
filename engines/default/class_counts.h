/* What is counted for each slab class of a shard. */
#ifndef DEFAULT_CLASS_COUNTS_H
#define DEFAULT_CLASS_COUNTS_H

#include "kit/tally.h"

/* What has happened to the items of one class. `stats reset` zeroes these. */
enum class_event {
    EVENT_EVICTED,
    EVENT_EVICTED_NONZERO,
    EVENT_EVICTED_UNFETCHED,
    EVENT_EVICTED_ACTIVE,
    EVENT_OUT_OF_MEMORY,
    EVENT_RECLAIMED,
    EVENT_CRAWLER_RECLAIMED,
    EVENT_CRAWLER_CHECKED,
    EVENT_EXPIRED_UNFETCHED,
    EVENT_DIRECT_RECLAIMS,
    EVENT_GET_EXPIRED,
    EVENT_GET_FLUSHED,
    EVENT_PAGES_MOVED,
    EVENT_RESCUES,
    CLASS_EVENTS
};

struct class_counts {
    _Alignas(64) tally items;
    tally bytes;
    tally evicted_idle; /* seconds for which the last victim had been idle */
    tally events[CLASS_EVENTS];
};

#endif
