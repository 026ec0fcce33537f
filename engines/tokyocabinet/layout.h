/* Reading a Tokyo Cabinet hash database in place, as its specification lays it out.
 *
 * The library does all the writing. It cannot do the reading for us: it has no cursor that stays
 * right while records move, it copies each value to the heap, and one damaged record makes it
 * refuse all further transactions. These functions trust no offset or size that they read. */
#ifndef TOKYOCABINET_LAYOUT_H
#define TOKYOCABINET_LAYOUT_H

#include "common/disk.h"

enum {
    HEADER_SIZE = 256,
    AT_FLAGS = 33,
    AT_SEAL = 128,    /* the "opaque region", which the library leaves to us */
    AT_COMMITS = 248, /* how many transactions the database has had */
    ALIGNMENT_POWER = 3,
    /* The most that a record takes beside its key and value. */
    RECORD_OVERHEAD_MAX = 20 + 3 + 5 + (1 << ALIGNMENT_POWER),
};

struct layout {
    const char *map;
    uint64_t size;
    uint64_t bucket_count;
    uint64_t first_record;
    bool big_endian;
    bool for_library; /* a record is also damaged if only the library's own fields are */
};

/* The specification says little-endian, but Debian builds the library to write big-endian. */
bool layout_is_big_endian(const char header[HEADER_SIZE]);

/* A number that the library wrote, of up to 8 bytes. */
static inline uint64_t library_number(const char *from, size_t size, bool big_endian) {
    uint64_t number = get_number(from, size);
    return big_endian ? __builtin_bswap64(number) >> (64 - 8 * size) : number;
}

/* Returns NULL, or why this is not a whole database of the kind that we write. */
const char *layout_check_header(const char header[HEADER_SIZE], uint64_t file_size);

/* For a mapped file whose header has passed. */
struct layout layout_of(const char *map);

uint64_t layout_bucket_of(const struct layout *layout, struct bytes key);
const char *layout_bucket_address(const struct layout *layout, uint64_t bucket);
/* The bucket's first record, only for prefetching. */
const char *layout_root_address(const struct layout *layout, uint64_t bucket);

/* Visits a bucket's records: all of them, or only the one with `key` if that is not NULL. If the
 * bucket is damaged and may hide one, that is a visit too, as base_visit describes. Fails only for
 * lack of memory. */
bool layout_walk(const struct layout *layout, uint64_t bucket, const struct bytes *key,
                 size_t number, base_visit *visit, void *context);

#endif
