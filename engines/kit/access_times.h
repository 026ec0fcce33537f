/* When each key was last read. Keeping that on the disk would make every read a write, so it is a
 * table in memory, where a key may lose its place to another. */
#ifndef KIT_ACCESS_TIMES_H
#define KIT_ACCESS_TIMES_H

#include "mapping.h"
#include "tally.h"

#include <plugcached/engine.h>
#include <stdlib.h>

struct access_times {
    tally *slots; /* the low half of a revision, then a time */
    size_t count; /* a power of two */
};

/* It takes up to an eighth of `memory`. */
static inline bool access_times_init(struct access_times *times, uint64_t memory) {
    for (times->count = 1; times->count * 16 * sizeof(tally) < memory;)
        times->count *= 2;
    times->slots = calloc(times->count, sizeof(tally));
    mapping_prefer_huge_pages(times->slots, times->count * sizeof(tally));
    return times->slots != NULL;
}

static inline tally *access_times_slot(const struct access_times *times, uint64_t hash) {
    return &times->slots[(hash >> 32) & (times->count - 1)];
}

/* Puts the key's last access in its header, if that is still remembered. */
static inline void access_times_recall(const struct access_times *times, uint64_t hash,
                                       pc_header *header) {
    uint64_t slot = tally_get(access_times_slot(times, hash));
    if (slot != 0 && slot >> 32 == (uint32_t)header->revision) {
        header->last_use = (uint32_t)slot;
        header->fetched = true;
    }
}

static inline void access_times_note(struct access_times *times, uint64_t hash,
                                     const pc_header *header, pc_time now) {
    uint64_t slot = header->revision << 32 | (uint32_t)now;
    if (tally_get(access_times_slot(times, hash)) != slot)
        tally_set(access_times_slot(times, hash), slot);
}

#endif
