/* The listing of keys. It has the contract that engine.h gives it. */
#ifndef DEFAULT_LIST_H
#define DEFAULT_LIST_H

#include <plugcached/engine.h>

pc_status default_list(pc_engine *engine, uint64_t *cursor, pc_visit *visit, void *context);

#endif
