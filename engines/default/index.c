/* The hash index: changes to chains, and growth. */
#include "index.h"

#include <assert.h>

enum {
    FIRST_BUCKETS = 64,
    CHARGE_STEP = 4096, /* memory is charged a system page at a time */
    /* Entries per bucket. Higher saves little, as more buckets then need an overflow bucket. */
    TARGET_LOAD = 7,
};

/* Accounts for a region's bucket `number` before its first use. This may pass the limit, as the
 * caller holds a lock and cannot evict; the next store makes up for it. */
static void charge_bucket(struct index *index, struct region *region, uint64_t number) {
    size_t offset = number * sizeof(struct bucket);
    if (offset % CHARGE_STEP != 0)
        return;
    if (index->huge_pages)
        region_prefer_huge_page(region, offset);
    tally_add(&index->bytes, CHARGE_STEP);
    tally_add(&index->pages->charged, CHARGE_STEP);
}

bool index_init(struct index *index, struct pages *pages, uint64_t max_entries, bool huge_pages) {
    *index = (struct index){.pages = pages,
                            .chunks = pages->memory.base,
                            .bucket_count = FIRST_BUCKETS,
                            .huge_pages = huge_pages,
                            .overflow_count = 1};
    uint64_t buckets = max_entries / TARGET_LOAD + FIRST_BUCKETS;
    uint64_t overflows = max_entries / BUCKET_SLOTS + 2; /* each follows a full bucket */
    if (overflows > UINT32_MAX)
        overflows = UINT32_MAX; /* the worst case is far from any real one */
    if (!region_reserve(&index->bucket_memory, buckets * sizeof(struct bucket)) ||
        !region_reserve(&index->overflow_memory, overflows * sizeof(struct bucket))) {
        index_destroy(index);
        return false;
    }
    charge_bucket(index, &index->bucket_memory, 0);
    charge_bucket(index, &index->overflow_memory, 0);
    return true;
}

void index_destroy(struct index *index) {
    region_destroy(&index->bucket_memory);
    region_destroy(&index->overflow_memory);
}

static struct bucket *add_overflow(struct index *index, struct bucket *last) {
    struct bucket *all = (struct bucket *)index->overflow_memory.base;
    lock_acquire(&index->overflow_lock);
    uint32_t number = index->first_free_overflow;
    if (number) {
        index->first_free_overflow = all[number].low[0];
    } else {
        number = index->overflow_count++;
        assert(number < index->overflow_memory.size / sizeof *all);
        charge_bucket(index, &index->overflow_memory, number);
    }
    lock_release(&index->overflow_lock);
    last->overflow = number;
    return &all[number];
}

static void drop_overflow(struct index *index, struct bucket *before) {
    lock_acquire(&index->overflow_lock);
    index_overflow(index, before)->low[0] = index->first_free_overflow;
    index->first_free_overflow = before->overflow;
    lock_release(&index->overflow_lock);
    before->overflow = 0;
}

void index_replace(const struct index *index, struct slot slot, const struct chunk *chunk) {
    uint64_t position = (uint64_t)((const char *)chunk - index->chunks) / CHUNK_ALIGNMENT;
    slot.bucket->high[slot.position] = (uint8_t)(position >> 32);
    slot.bucket->low[slot.position] = (uint32_t)position;
}

static void append(struct index *index, struct bucket *bucket, uint8_t tag,
                   const struct chunk *chunk) {
    while (bucket->overflow)
        bucket = index_overflow(index, bucket);
    struct slot slot = {bucket, bucket_fill(bucket)};
    if (slot.position == BUCKET_SLOTS)
        slot = (struct slot){add_overflow(index, bucket), 0};
    slot.bucket->tags[slot.position] = tag;
    index_replace(index, slot, chunk);
}

/* Fills the slot with the chain's last entry, so that no gap is left. */
static void take_out(struct index *index, struct bucket *first, struct slot slot) {
    struct bucket *before = NULL;
    struct bucket *bucket = first;
    for (; bucket->overflow; bucket = index_overflow(index, bucket))
        before = bucket;
    struct slot last = {bucket, bucket_fill(bucket) - 1};
    slot.bucket->tags[slot.position] = bucket->tags[last.position];
    index_replace(index, slot, slot_chunk(index, last));
    bucket->tags[last.position] = 0;
    if (last.position == 0 && before)
        drop_overflow(index, before);
}

void index_insert(struct index *index, struct bucket *first, uint64_t hash, struct chunk *chunk) {
    append(index, first, index_tag(hash), chunk);
    tally_add(&index->entries, 1);
}

void index_remove(struct index *index, struct bucket *first, struct slot slot) {
    take_out(index, first, slot);
    tally_subtract(&index->entries, 1);
}

struct slot index_find_chunk(const struct index *index, struct bucket *first, uint64_t hash,
                             const struct chunk *chunk) {
    for (struct bucket *bucket = first; bucket; bucket = index_overflow(index, bucket))
        for (unsigned match = bucket_match(bucket, index_tag(hash)); match; match &= match - 1) {
            struct slot slot = {bucket, (unsigned)__builtin_ctz(match)};
            if (slot_chunk(index, slot) == chunk)
                return slot;
        }
    return (struct slot){0};
}

/* Moves the entries whose hash has `bit` set, from the last to the first: what take_out puts in
 * their place has then been looked at already. */
static void move_entries(struct index *index, struct bucket *from, struct bucket *to, uint64_t bit,
                         index_hash_of *hash_of, const void *context) {
    size_t count = 0;
    for (struct bucket *bucket = from; bucket; bucket = index_overflow(index, bucket))
        for (unsigned position = bucket_fill(bucket); position-- > 0; count++)
            __builtin_prefetch(slot_chunk(index, (struct slot){bucket, position})->data);
    while (count-- > 0) {
        struct slot slot = {from, (unsigned)(count % BUCKET_SLOTS)};
        for (size_t hops = count / BUCKET_SLOTS; hops > 0; hops--)
            slot.bucket = index_overflow(index, slot.bucket);
        struct chunk *chunk = slot_chunk(index, slot);
        uint64_t hash = hash_of(context, chunk);
        if (hash & bit) {
            take_out(index, from, slot);
            append(index, to, index_tag(hash), chunk);
        }
    }
}

static bool needs_split(const struct index *index) {
    uint64_t count = index->bucket_count;
    return tally_get(&index->entries) > count * TARGET_LOAD &&
           count < index->bucket_memory.size / sizeof(struct bucket);
}

void index_grow(struct index *index, index_hash_of *hash_of, const void *context) {
    if (!needs_split(index) || !lock_try(&index->split_lock))
        return;
    /* Two splits at most: enough to catch up, and no one store pays for many. */
    for (int splits = 0; splits < 2 && needs_split(index); splits++) {
        uint64_t count = index->bucket_count;
        uint64_t bit = UINT64_C(1) << (63 - __builtin_clzll(count));
        struct bucket *from = index_bucket_at(index, count - bit);
        charge_bucket(index, &index->bucket_memory, count);
        /* Nobody can reach the new bucket before the count says so, so it needs no lock. */
        lock_acquire(&from->lock);
        move_entries(index, from, index_bucket_at(index, count), bit, hash_of, context);
        atomic_store_explicit(&index->bucket_count, count + 1, memory_order_release);
        lock_release(&from->lock);
    }
    lock_release(&index->split_lock);
}
