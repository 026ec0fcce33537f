/* The keys in the database's one table. */
#ifndef LMDB_KEYS_H
#define LMDB_KEYS_H

#include "kit/position.h"

#include <lmdb.h>

enum { STORED_KEY_MAX = 511 };

/* These two come before every position. */
#define SUPERBLOCK_KEY ((MDB_val){1, ""})
#define STORED_EMPTY_KEY ((MDB_val){2, "\0"})

static inline MDB_val stored_key(char room[STORED_KEY_MAX], uint64_t position, struct bytes key) {
    return key.size == 0 ? STORED_EMPTY_KEY : (MDB_val){position_put(room, position, key), room};
}

/* Moves to the first record at or after the position. Only a success sets `key` and `record`. */
static inline int seek_position(MDB_cursor *cursor, uint64_t position, MDB_val *key,
                                MDB_val *record) {
    char room[POSITION_SIZE];
    MDB_val sought = {position_put(room, position, (struct bytes){"", 0}), room};
    int result = mdb_cursor_get(cursor, &sought, record, MDB_SET_RANGE);
    if (result == MDB_SUCCESS)
        *key = sought;
    return result;
}

static inline struct bytes bytes_of(MDB_val value, size_t skipped) {
    return (struct bytes){(const char *)value.mv_data + skipped, value.mv_size - skipped};
}

#endif
