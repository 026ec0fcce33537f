/* What the hybrid engine counts beside the events of every disk engine. The statistics in stats.c
 * give them their names. */
#ifndef HYBRID_COUNTS_H
#define HYBRID_COUNTS_H

#include "kit/events.h"

enum count {
    COUNT_BYTES_STORED, /* of keys and values, from clients */
    COUNT_DISK_BYTES,
    COUNT_ITEMS_WRITTEN,
    COUNT_BYTES_WRITTEN,
    COUNT_ITEMS_READ,
    COUNT_BYTES_READ,
    COUNT_COLD_GETS,
    COUNT_COLD_MISSES,
    COUNT_COLD_NO_MEMORY,
    COUNT_RECACHED,
    COUNT_BYTES_EVICTED,
    COUNT_ITEMS_MOVED,
    COUNT_SEGMENTS_OPENED,
    COUNT_SEGMENTS_EVICTED,
    COUNT_SEGMENTS_CLEANED,
    COUNT_KINDS
};

struct counts {
    struct events events;
    tally by_kind[COUNT_KINDS];
};

static inline void counts_add(struct counts *counts, enum count kind, uint64_t amount) {
    tally_add(&counts->by_kind[kind], amount);
}

#endif
