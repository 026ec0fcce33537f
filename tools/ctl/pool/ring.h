/* A ring of 32-bit numbers, shared out among servers. It is a buffer of points. */
#ifndef CTL_POOL_RING_H
#define CTL_POOL_RING_H

#include "base/buffer.h"

/* A server owns the numbers from just after the point before, up to its own. */
struct point {
    uint32_t last, member;
};

/* Call it after the last point has been appended. It says so if memory ran out. */
bool ring_sort(struct buffer *ring);

size_t ring_find(const struct buffer *ring, uint32_t number);

#endif
