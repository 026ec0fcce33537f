/* Look-ups. Each function has the contract that engine.h gives it. */
#ifndef DEFAULT_READ_H
#define DEFAULT_READ_H

#include <plugcached/engine.h>

pc_status default_get(pc_engine *engine, pc_item *const items[], size_t count, pc_read *read);
void default_prefetch(pc_engine *engine, pc_item *const items[], size_t count);
void default_release(pc_engine *engine, pc_item *item);

#endif
