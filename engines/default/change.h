/* The writes that need no new memory. Each function has the contract that engine.h gives it. */
#ifndef DEFAULT_CHANGE_H
#define DEFAULT_CHANGE_H

#include <plugcached/engine.h>

pc_status default_remove(pc_engine *engine, pc_item *item, pc_write *write);
pc_status default_touch(pc_engine *engine, pc_item *item, pc_write *write);
pc_status default_arithmetic(pc_engine *engine, pc_item *item, pc_write *write, uint64_t delta,
                             uint64_t *result);
pc_status default_flush(pc_engine *engine, pc_time when, pc_write *write);

#endif
