/* The chunk allocator of one shard: for each class, a slab of pages cut into chunks.
 *
 * A slab's pages form a ring, those with free chunks first. A page goes back to the pool as soon
 * as it is empty. To empty one on purpose, drain it: it then hands out no more chunks, and the
 * caller moves its items elsewhere. */
#ifndef DEFAULT_SLABS_H
#define DEFAULT_SLABS_H

#include "classes.h"
#include "locks.h"
#include "pages.h"

struct slab {
    _Alignas(64) version_lock lock;
    uint32_t first_page;
    tally page_count;
    tally free_chunks; /* not those of a draining page */
};

struct slabs {
    struct pages *pages;
    const struct classes *classes;
    uint8_t shard;
    /* Bit n: class n may have a whole page's worth of free chunks. */
    _Atomic uint64_t roomy[PC_GROUP_MAX / 64 + 1];
    struct slab by_class[PC_GROUP_MAX + 1];
};

void slabs_init(struct slabs *slabs, struct pages *pages, const struct classes *classes,
                uint8_t shard);

/* Returns a free chunk, or NULL. It takes a new page only if `may_grow`. */
struct chunk *slabs_take(struct slabs *slabs, uint8_t class_id, bool may_grow);
void slabs_free(struct slabs *slabs, struct chunk *chunk);

/* Returns a class whose items would fit in one page fewer, or 0. */
uint8_t slabs_find_roomy(struct slabs *slabs);

/* Picks a page with few items, or returns NO_PAGE. It stays in the class until the drain ends. */
uint32_t slabs_begin_drain(struct slabs *slabs, uint8_t class_id);
/* Returns whether the page was empty, and so went back to the pool. */
bool slabs_end_drain(struct slabs *slabs, uint32_t page);

/* The page that lies `steps` round the class's ring, or NO_PAGE. */
uint32_t slabs_nth_page(struct slabs *slabs, uint8_t class_id, unsigned steps);

static inline struct chunk *chunk_at(const struct pages *pages, const struct classes *classes,
                                     uint32_t page, uint8_t class_id, uint32_t position) {
    size_t offset = (size_t)position * classes->by_id[class_id].chunk_size + classes->prefix;
    return (struct chunk *)(page_start(pages, page) + offset);
}

#endif
