/* Deleting one key. */
#ifndef CACHE_DELETE_H
#define CACHE_DELETE_H

#include "cache.h"

void cache_delete(struct caller *caller, const struct operation *op, struct result *result);

#endif
