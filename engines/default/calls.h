/* The functions of the engine's tables, each with the contract that engine.h gives it. */
#ifndef DEFAULT_CALLS_H
#define DEFAULT_CALLS_H

#include <plugcached/engine.h>

/* read.c */
pc_status default_get(pc_engine *engine, pc_item *const items[], size_t count, pc_read *read);
void default_prefetch(pc_engine *engine, pc_item *const items[], size_t count);
void default_release(pc_engine *engine, pc_item *item);

/* list.c */
pc_status default_list(pc_engine *engine, uint64_t *cursor, pc_visit *visit, void *context);

/* store.c */
bool default_size_ok(pc_engine *engine, uint32_t key_size, uint32_t value_size);
pc_status default_allocate(pc_engine *engine, pc_item *item);
pc_status default_store(pc_engine *engine, pc_item *item, pc_write *write);

/* change.c */
pc_status default_remove(pc_engine *engine, pc_item *item, pc_write *write);
pc_status default_touch(pc_engine *engine, pc_item *item, pc_write *write);
pc_status default_arithmetic(pc_engine *engine, pc_item *item, pc_write *write, uint64_t delta,
                             uint64_t *result);
pc_status default_flush(pc_engine *engine, pc_time when, pc_write *write);

/* room.c */
bool default_reclaim(pc_engine *engine);
pc_status default_give_up_page(pc_engine *engine, uint32_t group);

/* stats.c */
pc_status default_stats(pc_engine *engine, const char *group, pc_emit *emit, void *context);

#endif
