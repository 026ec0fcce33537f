/* Choosing the default engine's slab classes for a given set of items. */
#ifndef CTL_MONITORING_SIZES_H
#define CTL_MONITORING_SIZES_H

#include "default/classes.h"

enum {
    /* A larger class would make all pages larger. */
    SIZE_MOST = (1 << SMALLEST_PAGE_SHIFT) / FEWEST_PER_PAGE,
    SIZE_STEPS = SIZE_MOST / CHUNK_ALIGNMENT + 1,
    SIZES_MAX = PC_GROUP_MAX - 1
};

struct size_histogram {
    uint64_t items[SIZE_STEPS]; /* by the smallest chunk that holds them, in steps */
    uint64_t bytes;             /* that those items need */
};

struct size_choice {
    uint32_t sizes[SIZES_MAX];
    unsigned count;
    uint64_t waste; /* bytes left over in the items' chunks */
};

/* An item above SIZE_MOST is left out: without a class it gets an exact fit, for under 1%. */
void histogram_add(struct size_histogram *histogram, uint64_t bytes);

/* The sizes that waste least: in chunks, at the ends of pages, and in pages that are partly used.
 * False without memory. */
bool sizes_choose(const struct size_histogram *histogram, unsigned shards,
                  struct size_choice *choice);

#endif
