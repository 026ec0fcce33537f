/* What the disk engines write: the record of an item, and the seal of a database.
 * docs/file-formats.md gives both byte by byte. Numbers are little-endian. */
#ifndef COMMON_RECORD_H
#define COMMON_RECORD_H

#include <plugcached/engine.h>

enum { FORMAT_VERSION = 1, RECORD_HEADER_MAX = 34, LEDGER_SIZE = 40, SEAL_SIZE = 80 };

struct bytes {
    const char *data;
    size_t size;
};

/* What must be known of all the items together. */
struct ledger {
    uint64_t revision; /* the last one issued */
    uint64_t flushed;  /* items up to this revision were flushed */
    pc_time flush_at;  /* a flush that is yet to come, or 0 */
    uint64_t items;    /* that were not flushed; expired ones count until they are swept */
    uint64_t bytes;    /* of their keys and records */
};

/* Marks a database as ours, and says how far it has got. */
struct seal {
    uint64_t id;         /* random; ties the journals to their database */
    uint64_t generation; /* the last journal that is wholly in the database */
    struct ledger ledger;
};

/* The size of the record that record_encode makes of a header whose cas is 0 unless chosen. */
size_t record_size(const pc_header *header, size_t value_size);

/* A record is written in two steps, as its revision is known only under the journal's lock. */
void record_encode(char *record, const pc_header *header, struct bytes value);
void record_finish(char *record, size_t size, struct bytes key, uint64_t revision);

/* Checks the checksum, which covers the key too. */
bool record_is_intact(struct bytes record, struct bytes key);
/* False if the record is too short for its header. */
bool record_decode(struct bytes record, pc_header *header, struct bytes *value);

void ledger_encode(char *to, const struct ledger *ledger);
void ledger_decode(const char *from, struct ledger *ledger);

enum seal_state { SEAL_OK, SEAL_ABSENT, SEAL_NEWER, SEAL_DAMAGED };
void seal_encode(char to[SEAL_SIZE], const struct seal *seal);
enum seal_state seal_decode(struct bytes from, struct seal *seal);

/* XXH3, whose values never change. */
uint64_t checksum(struct bytes bytes, uint64_t seed);

static inline uint64_t get_number(const char *from, size_t size) {
    uint64_t number = 0;
#pragma GCC unroll 8
    for (size_t i = 0; i < size; i++)
        number |= (uint64_t)(unsigned char)from[i] << 8 * i;
    return number;
}

static inline char *put_number(char *to, uint64_t number, size_t size) {
#pragma GCC unroll 8
    for (size_t i = 0; i < size; i++)
        to[i] = (char)(number >> 8 * i);
    return to + size;
}

#endif
