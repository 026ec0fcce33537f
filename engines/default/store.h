/* Storing an item. Each function has the contract that engine.h gives it. */
#ifndef DEFAULT_STORE_H
#define DEFAULT_STORE_H

#include <plugcached/engine.h>

bool default_size_ok(pc_engine *engine, uint32_t key_size, uint32_t value_size);
pc_status default_allocate(pc_engine *engine, pc_item *item);
pc_status default_store(pc_engine *engine, pc_item *item, pc_write *write);

#endif
