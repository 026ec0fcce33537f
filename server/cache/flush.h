/* Dropping every item, now or at a later time. */
#ifndef CACHE_FLUSH_H
#define CACHE_FLUSH_H

#include "cache.h"

enum outcome cache_flush(struct caller *caller, int64_t exptime);
/* The same at a time of our own clock, uncounted, and whatever -F says. */
enum outcome cache_flush_at(struct caller *caller, pc_time when);

#endif
