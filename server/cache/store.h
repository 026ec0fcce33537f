/* Storing: set, add, replace, append, prepend and cas. */
#ifndef CACHE_STORE_H
#define CACHE_STORE_H

#include "cache.h"

/* The size that memcached would give the item, which is what -I limits. */
uint64_t cache_item_size(const struct cache *cache, uint64_t key_size, uint64_t value_size,
                         uint32_t flags);
bool cache_fits(const struct cache *cache, const struct operation *op, uint64_t value_size);
/* Room in the engine for a value that is still arriving. False if it has none to lend. */
bool cache_allocate(struct caller *caller, pc_item *item);
/* result->item has the value. A handle there, from cache_allocate, stays the caller's. */
void cache_store(struct caller *caller, const struct operation *op, struct result *result);
/* A store was refused, as OUTCOME_TOO_LARGE or OUTCOME_NO_MEMORY. This may remove the old value. */
void cache_refuse_store(struct caller *caller, const struct operation *op, uint64_t value_size,
                        enum outcome outcome);

#endif
