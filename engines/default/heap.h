/* Memory for large items, allocated to fit. Unlike malloc, it knows which of its memory is
 * resident, and charges exactly that to the limit. So no mix of sizes can take the process past the
 * limit.
 *
 * An arena is a mapping that is cut into blocks. A free block is either *dirty*, and can be used
 * again at no cost, or *clean*: its whole system pages were given back, and are not charged.
 * Neighbours of the same kind are joined. */
#ifndef DEFAULT_HEAP_H
#define DEFAULT_HEAP_H

#include "pages.h"

/* The free blocks of one kind, in 16 lists for each doubling of the size. */
enum { HEAP_LISTS = 32 * 16 };
struct free_lists {
    uint64_t in_use[HEAP_LISTS / 64];
    struct heap_block *first[HEAP_LISTS];
};

struct heap {
    struct pages *pages;
    size_t system_page;
    pthread_mutex_t lock; /* may be taken under a bucket's */
    struct free_lists dirty, clean;
    tally idle; /* the bytes that cleaning every dirty block would give back */
    tally trims_since_take;
    _Atomic bool lacks_address_space; /* which is why the last take failed */
};

void heap_init(struct heap *heap, struct pages *pages);
/* Every block has been freed. */
void heap_destroy(struct heap *heap);

/* Returns NULL if that would pass the limit, or for lack of address space. */
void *heap_take(struct heap *heap, size_t bytes);
void heap_free(struct heap *heap, void *memory);

/* Gives a dirty block back to the system. Returns false if there is none. */
bool heap_discard(struct heap *heap);
/* The same, but only if the dirty blocks are more than the heap is likely to use. */
bool heap_trim(struct heap *heap);

#endif
