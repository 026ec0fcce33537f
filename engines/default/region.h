/* Address space that is reserved once and takes memory only as it is used. It never moves and is
 * never unmapped while the engine runs, which is what makes reading without a lock safe. */
#ifndef DEFAULT_REGION_H
#define DEFAULT_REGION_H

#include <stdbool.h>
#include <stddef.h>

enum { HUGE_PAGE = 2 << 20 };

struct region {
    char *base; /* aligned to a huge page */
    size_t size;
    void *mapping;
};

bool region_reserve(struct region *region, size_t size);
void region_destroy(struct region *region);

/* Call before the first use of the byte at `offset`. If a huge page starts there, asks for one:
 * random look-ups then miss the TLB far less. */
void region_prefer_huge_page(struct region *region, size_t offset);

/* Gives memory back to the system. It reads as zeros afterwards. */
void memory_discard(char *start, size_t size);

static inline void region_discard(struct region *region, size_t offset, size_t size) {
    memory_discard(region->base + offset, size);
}

#endif
