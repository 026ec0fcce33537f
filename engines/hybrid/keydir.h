/* The keydir, as Bitcask calls it: the index in memory that says where each key's record is.
 *
 * It holds no keys, only 46 bits of their hashes. Different keys may share those, so an entry is a
 * candidate until its record has been read. The first 10 bits choose a partition. A slot has:
 *
 *   | 36 bits of the hash | 2 of uses | 14 of the size | 44 of the address |
 *
 * A partition is sorted by hash, and an entry is as near as can be to its *home*, the slot that is
 * as far through the partition as its hash is through all hashes. No slot between the two is empty.
 * So a partition can have any size, and stays 82 to 90% full as it grows; and a listing's cursor is
 * simply a hash. The caller provides the locking. */
#ifndef HYBRID_KEYDIR_H
#define HYBRID_KEYDIR_H

#include "kit/tally.h"

#include <stdbool.h>
#include <stddef.h>

enum { HASH_BITS = 46, PARTITION_BITS = 10, PARTITIONS = 1 << PARTITION_BITS, ADDRESS_BITS = 44 };
enum { USES_MAX = 3 };

struct entry {
    uint64_t hash;
    uint64_t address; /* never 0 */
    uint32_t size;    /* as log_record_size gives it */
    uint8_t uses;     /* reads, less one for each time that eviction spared it */
};

struct __attribute__((packed, aligned(4))) keydir_slot {
    uint64_t high; /* 0 if the slot is empty */
    uint32_t low;
};

struct partition {
    struct keydir_slot *slots;
    uint32_t capacity, count;
};

struct keydir {
    struct partition partitions[PARTITIONS];
    tally count, bytes;
};

static inline unsigned partition_of(uint64_t hash) {
    return (unsigned)(hash >> (HASH_BITS - PARTITION_BITS)) % PARTITIONS;
}

/* The first hash of the next partition. After the last, it has more than HASH_BITS. */
static inline uint64_t next_partition(uint64_t hash) {
    return (uint64_t)(partition_of(hash) + 1) << (HASH_BITS - PARTITION_BITS);
}

/* How many entries are sure to fit this much memory while their number rises. */
uint64_t keydir_count_for(uint64_t bytes);

/* Empties it, and frees its memory. A keydir of zeros is empty. */
void keydir_clear(struct keydir *keydir);

void keydir_prefetch(const struct keydir *keydir, uint64_t hash);

/* Gives up to `max` entries that have this hash, and returns their number. */
unsigned keydir_find(const struct keydir *keydir, uint64_t hash, struct entry found[],
                     unsigned max);
/* Gives the entry that has this hash and address, if there is one. */
bool keydir_get(const struct keydir *keydir, uint64_t hash, uint64_t address, struct entry *found);
/* Gives up to `max` entries in the order of their hashes, from `first` to its partition's end. */
unsigned keydir_from(const struct keydir *keydir, uint64_t first, struct entry found[],
                     unsigned max);

/* Makes sure that one more entry with this hash fits. Fails for lack of memory. */
bool keydir_reserve(struct keydir *keydir, uint64_t hash);
void keydir_insert(struct keydir *keydir, const struct entry *entry);
/* These two need an entry with that hash to be at `address`. */
void keydir_update(struct keydir *keydir, uint64_t address, const struct entry *entry);
void keydir_remove(struct keydir *keydir, uint64_t hash, uint64_t address);

/* Copies those entries of a partition whose address is below `limit`. Returns their number. */
uint32_t keydir_export(const struct keydir *keydir, unsigned number, uint64_t limit,
                       struct keydir_slot to[]);
/* Fills an empty partition with those of the exported entries that `keep` accepts. Fails for lack
 * of memory. */
typedef bool keydir_filter(void *context, const struct entry *entry);
bool keydir_import(struct keydir *keydir, unsigned number, struct keydir_slot from[],
                   uint32_t count, keydir_filter *keep, void *context);

#endif
