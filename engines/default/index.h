/* The hash index of one shard: from a key's hash to the chunks that may hold it.
 *
 * A bucket is one cache line:
 *
 *   0        9            18       20     24         28           64
 *   | 9 tags | 9 high bytes | unused | lock | overflow | 9 low words |
 *
 * A slot is a tag (a byte of the hash; 0 if empty) and a chunk's position in 40 bits, which
 * reaches 4 TiB. A full bucket chains to an overflow bucket, and a chain has no gaps. The lock of
 * the first bucket guards the chain and every chunk in it.
 *
 * The index grows and shrinks by linear hashing: one bucket is split or merged at a time, so there
 * is no pause and no second table. */
#ifndef DEFAULT_INDEX_H
#define DEFAULT_INDEX_H

#include "chunk.h"
#include "locks.h"
#include "pages.h"

#if defined(__SSE2__) && !defined(PORTABLE)
#include <emmintrin.h>
#endif

enum { BUCKET_SLOTS = 9 };
#define INDEX_REACH ((UINT64_C(1) << 40) * CHUNK_ALIGNMENT)

struct bucket {
    _Alignas(64) uint8_t tags[BUCKET_SLOTS];
    uint8_t high[BUCKET_SLOTS];
    union {
        version_lock lock;
        uint32_t owner; /* of an overflow bucket: the number of its chain's first */
    };
    uint32_t overflow; /* 0 for none */
    uint32_t low[BUCKET_SLOTS];
};
_Static_assert(sizeof(struct bucket) == 64, "a bucket is one cache line");

struct index {
    struct pages *pages;
    char *chunks; /* positions count from here */
    struct region bucket_memory, overflow_memory;
    _Atomic uint64_t bucket_count;
    bool huge_pages;

    _Alignas(64) version_lock split_lock;
    version_lock overflow_lock;
    uint32_t next_version; /* for the lock of a new bucket */
    struct {
        _Atomic uint32_t all, free;
    } overflows;
    tally entries;
    tally bytes;
};

/* One slot of a chain. */
struct slot {
    struct bucket *bucket; /* NULL past the end */
    unsigned position;
};

typedef uint64_t index_hash_of(const void *context, const struct chunk *chunk);

bool index_init(struct index *index, struct pages *pages, uint64_t max_entries, bool huge_pages);
void index_destroy(struct index *index);

/* The caller holds the lock of `first`, the hash's bucket. */
void index_insert(struct index *index, struct bucket *first, uint64_t hash, struct chunk *chunk);
void index_remove(struct index *index, struct bucket *first, struct slot slot);
void index_replace(const struct index *index, struct slot slot, const struct chunk *chunk);
struct slot index_find_chunk(const struct index *index, struct bucket *first, uint64_t hash,
                             const struct chunk *chunk);

/* Splits buckets while they are too full. The caller holds no lock. */
void index_grow(struct index *index, index_hash_of *hash_of, const void *context);
/* Does some work towards giving memory back, if the index is half empty. Returns whether it did.
 * The caller holds no lock. */
bool index_shrink(struct index *index);

/* A walk starts at the hash 0, and ends when it is there again. Given a hash whose bucket is
 * locked, returns the next. It counts from the highest bit down, so no split or merge can hide a
 * key. */
uint64_t index_walk_on(const struct index *index, uint64_t hash);

static inline uint8_t index_tag(uint64_t hash) {
    uint8_t tag = (uint8_t)(hash >> 48);
    return tag ? tag : 1;
}

static inline struct bucket *index_bucket_at(const struct index *index, uint64_t number) {
    return (struct bucket *)index->bucket_memory.base + number;
}

static inline struct bucket *index_bucket(const struct index *index, uint64_t hash) {
    uint64_t count = atomic_load_explicit(&index->bucket_count, memory_order_acquire);
    uint64_t mask = UINT64_MAX >> __builtin_clzll(count);
    return index_bucket_at(index, (hash & mask) < count ? hash & mask : hash & mask >> 1);
}

static inline struct bucket *index_overflow(const struct index *index,
                                            const struct bucket *bucket) {
    uint32_t number = bucket->overflow;
    return number ? (struct bucket *)index->overflow_memory.base + number : NULL;
}

/* Locks the hash's bucket, which may be split or merged while we wait for it. */
static inline struct bucket *index_lock(const struct index *index, uint64_t hash) {
    for (;;) {
        struct bucket *bucket = index_bucket(index, hash);
        lock_acquire(&bucket->lock);
        if (bucket == index_bucket(index, hash))
            return bucket;
        lock_release(&bucket->lock);
    }
}

/* Bit n is set if slot n has this tag. */
static inline unsigned bucket_match(const struct bucket *bucket, uint8_t tag) {
#if defined(__SSE2__) && !defined(PORTABLE)
    __m128i tags = _mm_load_si128((const __m128i *)bucket);
    unsigned equal = (unsigned)_mm_movemask_epi8(_mm_cmpeq_epi8(tags, _mm_set1_epi8((char)tag)));
    return equal & ((1U << BUCKET_SLOTS) - 1);
#else
    unsigned equal = 0;
    for (unsigned position = 0; position < BUCKET_SLOTS; position++)
        equal |= (unsigned)(bucket->tags[position] == tag) << position;
    return equal;
#endif
}

static inline unsigned bucket_fill(const struct bucket *bucket) {
    return (unsigned)__builtin_ctz(bucket_match(bucket, 0) | 1U << BUCKET_SLOTS);
}

static inline struct chunk *slot_chunk(const struct index *index, struct slot slot) {
    uint64_t position =
        (uint64_t)slot.bucket->high[slot.position] << 32 | slot.bucket->low[slot.position];
    return (struct chunk *)(index->chunks + position * CHUNK_ALIGNMENT);
}

#endif
