/* The memory limit, and the pool of pages that slab classes draw on.
 *
 * Pages, the index and blobs are all charged to the one limit. A page that a class gives up stays
 * charged, as a spare, until a class takes it or something else needs the memory. */
#ifndef DEFAULT_PAGES_H
#define DEFAULT_PAGES_H

#include "kit/tally.h"
#include "region.h"

#include <pthread.h>

#define NO_PAGE UINT32_MAX

struct page {
    /* Guarded by the lock of the slab that owns the page, or of the pool. */
    uint32_t next, previous;
    uint16_t first_free;
    uint16_t used;
    bool draining;
    /* Read without a lock. */
    _Atomic uint8_t class_id; /* 0 in the pool */
    _Atomic uint8_t shard;
    _Atomic uint32_t earliest_expiry; /* no item here expires sooner */
    _Atomic uint32_t swept_flush;     /* the last flush whose items were cleared from here */
};

struct pages {
    struct region memory;
    struct region table_memory;
    struct page *table;
    unsigned shift; /* a page is 1 << shift bytes */
    tally limit;

    _Alignas(64) tally charged;
    _Atomic uint32_t count; /* pages ever used: those below this number exist */

    _Alignas(64) pthread_mutex_t lock;
    uint32_t first_spare, first_discarded;
    tally spares;
};

/* Reserves address space for `capacity` bytes, the highest that the limit can be set to. */
bool pages_init(struct pages *pages, uint64_t limit, uint64_t capacity, unsigned shift);
void pages_destroy(struct pages *pages);

/* Returns a page, or NO_PAGE if that would pass the limit. */
uint32_t pages_take(struct pages *pages);
void pages_give_back(struct pages *pages, uint32_t page);

/* Returns a spare page's memory to the system. False if there is no spare. */
bool pages_discard_spare(struct pages *pages);

/* Charges memory other than pages, unless that would pass the limit. */
bool pages_try_charge(struct pages *pages, uint64_t bytes);

static inline bool pages_over_limit(const struct pages *pages) {
    return tally_get(&pages->charged) > tally_get(&pages->limit);
}

static inline size_t page_size(const struct pages *pages) {
    return (size_t)1 << pages->shift;
}

static inline char *page_start(const struct pages *pages, uint32_t page) {
    return pages->memory.base + ((size_t)page << pages->shift);
}

static inline uint32_t page_number_of(const struct pages *pages, const void *address) {
    return (uint32_t)((size_t)((const char *)address - pages->memory.base) >> pages->shift);
}

static inline struct page *page_of(const struct pages *pages, const void *address) {
    return &pages->table[page_number_of(pages, address)];
}

static inline void page_note_expiry(struct page *page, uint32_t expiry) {
    uint32_t earliest = page->earliest_expiry;
    while (expiry != 0 && expiry < earliest &&
           !atomic_compare_exchange_weak(&page->earliest_expiry, &earliest, expiry))
        continue;
}

#endif
