/* Storing an item. The first three functions have the contracts that engine.h gives them. */
#ifndef DEFAULT_STORE_H
#define DEFAULT_STORE_H

#include <plugcached/engine.h>

bool default_size_ok(pc_engine *engine, uint32_t key_size, uint32_t value_size);
pc_status default_allocate(pc_engine *engine, pc_item *item);
pc_status default_store(pc_engine *engine, pc_item *item, pc_write *write);

/* Stores an item that was first stored elsewhere, and keeps its revision and last use. A handle
 * must be from default_allocate. */
pc_status store_copy(pc_engine *engine, const pc_item *original);

#endif
