/* Keys for a database that keeps them in order. An item's key is stored after 8 bytes of its hash,
 * its position, so that a place in the order fits in a listing's cursor. */
#ifndef KIT_POSITION_H
#define KIT_POSITION_H

#include "bytes.h"

#include <string.h>

enum { POSITION_SIZE = 8 };

/* 63 bits and never 0, as a cursor must be. */
static inline uint64_t position_of(struct bytes key) {
    return checksum(key, 0) >> 1 | 1;
}

/* Big-endian, so that the order of the bytes is that of the positions. Returns the size. */
static inline size_t position_put(char *to, uint64_t position, struct bytes key) {
    memcpy(put_number(to, __builtin_bswap64(position), POSITION_SIZE), key.data, key.size);
    return POSITION_SIZE + key.size;
}

static inline uint64_t position_get(const char *from) {
    return __builtin_bswap64(get_number(from, POSITION_SIZE));
}

/* Where a scan goes on after it has failed at a position, having visited so many records. Where a
 * bad page ends is not known, so it skips about a quarter of a page's positions at a time. */
static inline uint64_t position_past_fault(uint64_t position, size_t visited, uint64_t file_size) {
    uint64_t next = position + (visited > 0 ? 1 : INT64_MAX / (file_size / 1024 + 1));
    return next <= INT64_MAX ? next : 0;
}

#endif
