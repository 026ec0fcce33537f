/* Counters: incr and decr. */
#ifndef CACHE_ARITHMETIC_H
#define CACHE_ARITHMETIC_H

#include "cache.h"

void cache_arithmetic(struct caller *caller, const struct operation *op, struct result *result);

#endif
