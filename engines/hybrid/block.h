/* A record that has been read into memory, counted by reference so that a reply can be sent from
 * it. */
#ifndef HYBRID_BLOCK_H
#define HYBRID_BLOCK_H

#include "log_record.h"

#include <stdatomic.h>
#include <stdlib.h>

struct block {
    _Atomic uint32_t references;
    size_t bytes; /* of memory */
    uint64_t position;
    char *start;
    uint32_t size;
    bool is_whole;                                /* else a large value is missing */
    struct log_record record;                     /* points into the block */
    struct block *next_in_bucket, *older, *newer; /* staging.c */
};

/* `start` is aligned, and has room for `size` bytes. Returns NULL for lack of memory. */
static inline struct block *block_create(size_t size, size_t alignment) {
    size_t bytes = sizeof(struct block) + alignment - 1 + size;
    struct block *block = malloc(bytes);
    if (!block)
        return NULL;
    char *room = (char *)(block + 1);
    *block = (struct block){1, .bytes = bytes, .start = room + -(uintptr_t)room % alignment};
    return block;
}

static inline void block_release(struct block *block) {
    if (block && atomic_fetch_sub_explicit(&block->references, 1, memory_order_acq_rel) == 1)
        free(block);
}

/* A block's handle is an odd address, since those of the hot items are even. */
static inline void *block_handle(struct block *block) {
    return (char *)block + 1;
}

static inline struct block *block_of_handle(void *handle) {
    return (uintptr_t)handle % 2 ? (struct block *)((char *)handle - 1) : NULL;
}

#endif
