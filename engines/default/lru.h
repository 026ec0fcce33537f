/* Plain LRU order, for -O eviction=lru: one list of all items, under one lock.
 * The links lie just before each chunk. The caller holds the lock of the chunk's bucket. */
#ifndef DEFAULT_LRU_H
#define DEFAULT_LRU_H

#include "chunk.h"
#include "locks.h"

struct __attribute__((packed, aligned(CHUNK_ALIGNMENT))) lru_links {
    struct lru_links *newer, *older;
};

struct lru {
    _Alignas(64) version_lock lock;
    struct lru_links ends; /* `older` is the newest item, and `newer` the oldest */
};

void lru_init(struct lru *lru);
void lru_add(struct lru *lru, struct chunk *chunk);
void lru_remove(struct lru *lru, struct chunk *chunk);
void lru_renew(struct lru *lru, struct chunk *chunk);
/* Puts `to` in the place of `from`. */
void lru_move(struct lru *lru, struct chunk *from, struct chunk *to);

/* Needs no bucket lock, and so is only a hint. NULL if the list is empty. */
struct chunk *lru_oldest(struct lru *lru);

#endif
