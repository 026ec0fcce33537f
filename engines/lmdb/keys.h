/* The keys in the database's one table. An item's is 8 bytes of its hash, its position, and then
 * the key itself, so that a place in the table fits in a listing's cursor. */
#ifndef LMDB_KEYS_H
#define LMDB_KEYS_H

#include "kit/bytes.h"

#include <lmdb.h>
#include <string.h>

enum { POSITION_SIZE = 8, STORED_KEY_MAX = 511 };

/* These two come before every position. */
#define SUPERBLOCK_KEY ((MDB_val){1, ""})
#define STORED_EMPTY_KEY ((MDB_val){2, "\0"})

/* 63 bits and never 0, as a cursor must be. */
static inline uint64_t position_of(struct bytes key) {
    return checksum(key, 0) >> 1 | 1;
}

/* Big-endian, so that LMDB's order is that of the positions. */
static inline MDB_val stored_position(char room[POSITION_SIZE], uint64_t position) {
    put_number(room, __builtin_bswap64(position), POSITION_SIZE);
    return (MDB_val){POSITION_SIZE, room};
}

static inline MDB_val stored_key(char room[STORED_KEY_MAX], uint64_t position, struct bytes key) {
    if (key.size == 0)
        return STORED_EMPTY_KEY;
    stored_position(room, position);
    memcpy(room + POSITION_SIZE, key.data, key.size);
    return (MDB_val){POSITION_SIZE + key.size, room};
}

static inline struct bytes bytes_of(MDB_val value, size_t skipped) {
    return (struct bytes){(const char *)value.mv_data + skipped, value.mv_size - skipped};
}

#endif
