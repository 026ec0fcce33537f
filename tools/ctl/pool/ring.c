/* A ring of 32-bit numbers, shared out among servers. */
#include "ring.h"

#include "base/log.h"

#include <stdlib.h>

/* Of two servers on one point, the earlier in the list has it. */
static int compare_points(const void *left_point, const void *right_point) {
    const struct point *left = left_point;
    const struct point *right = right_point;
    if (left->last != right->last)
        return left->last < right->last ? -1 : 1;
    return (left->member > right->member) - (left->member < right->member);
}

bool ring_sort(struct buffer *ring) {
    if (ring->failed)
        return complain("out of memory");
    qsort(ring->bytes, BUFFER_COUNT(ring, struct point), sizeof(struct point), compare_points);
    return true;
}

size_t ring_find(const struct buffer *ring, uint32_t number) {
    const struct point *points = BUFFER_ITEMS(ring, struct point);
    size_t count = BUFFER_COUNT(ring, struct point);
    size_t low = 0;
    for (size_t high = count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (points[middle].last < number)
            low = middle + 1;
        else
            high = middle;
    }
    return points[low < count ? low : 0].member;
}
