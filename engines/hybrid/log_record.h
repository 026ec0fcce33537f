/* One record of the log. docs/file-formats.md gives it byte by byte.
 *
 *   | checksum | type | key size | value size | fields | key | value | padding |
 *
 * The checksum is seeded with the record's place and its segment's random salt. So neither what a
 * segment held before nor a value made to look like a record can pass for one. It covers the
 * record's *head*, which is all but a large value. That has a checksum of its own among the fields,
 * so the head can be trusted without it. A head never crosses the end of a segment.
 *
 * A record names the address of the one that it replaces. Replaying the log therefore needs no
 * comparing of keys. */
#ifndef HYBRID_LOG_RECORD_H
#define HYBRID_LOG_RECORD_H

#include "kit/bytes.h"

#include <plugcached/engine.h>

enum record_type {
    RECORD_ITEM = 1,
    RECORD_DELETE = 2,
    RECORD_DROPS = 3,  /* the value lists records that are dead; see drop_encode */
    RECORD_SYNCED = 4, /* the value has two positions, between which the log was whole and synced */
    RECORD_END = 5     /* of the segment */
};

enum {
    RECORD_KEY_MAX = 2048,
    RECORD_SMALL_MAX = 1024, /* a longer value is large */
    RECORD_HEAD_MAX = 4096,
    RECORD_END_SIZE = 9,
    RECORD_SIZE_BITS = 10, /* a record is padded until its size has no more significant bits */
    DROP_SIZE = 12,
    DROPS_MAX = RECORD_SMALL_MAX / DROP_SIZE,
    REVISION_TIME_SHIFT = 20 /* above these bits, a revision is usually the time of its store */
};

struct log_record {
    enum record_type type;
    struct bytes key, value; /* after log_record_decode, a large value may lie past the input */
    uint64_t replaces;       /* an address, or 0 */
    uint64_t value_checksum; /* of a large value */
    pc_header header;        /* of an item */
};

/* Names a record, live or dead. A *drop* is one that is logged to say that its record is dead. */
struct record_id {
    uint64_t hash, address;
};

static inline bool log_record_is_large(const struct log_record *record) {
    return record->value.size > RECORD_SMALL_MAX;
}

/* The item that a record holds, with its key and value where they lie. */
static inline pc_item log_record_item(const struct log_record *record) {
    return (pc_item){.size = sizeof(pc_item),
                     .key = record->key.data,
                     .key_size = (uint32_t)record->key.size,
                     .value = (char *)record->value.data,
                     .value_size = (uint32_t)record->value.size,
                     .header = record->header};
}

/* What to put in `value_checksum`. */
uint64_t log_record_sum_value(struct bytes value);

uint32_t log_record_head_size(const struct log_record *record);
uint32_t log_record_size(const struct log_record *record);

/* Writes the head. A large value and the padding are left to the caller. */
void log_record_encode(char *to, const struct log_record *record, uint64_t seed);

/* Whether `from` starts with a well-formed head. Its checksum is not looked at. */
bool log_record_decode(struct bytes from, struct log_record *record);
/* `start` is where the record was decoded from. */
bool log_record_head_is_intact(const char *start, const struct log_record *record, uint64_t seed);
bool log_record_value_is_intact(const struct log_record *record);

void drop_encode(char to[DROP_SIZE], struct record_id drop);
struct record_id drop_decode(const char from[DROP_SIZE]);

#endif
