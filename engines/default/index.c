/* The hash index: changes to chains, and to the number of buckets. */
#include "index.h"

#include "kit/bytes.h"

#include <assert.h>

enum {
    FIRST_BUCKETS = 64,
    CHARGE_STEP = 4096, /* memory is charged a system page at a time */
    /* Entries per bucket. Higher saves little, as more buckets then need an overflow bucket. */
    TARGET_LOAD = 7,
};

/* The free overflow buckets form a ring with the unused number 0. These slots hold the links. */
enum { NEXT_FREE, PREVIOUS_FREE };
#define NO_OWNER UINT32_MAX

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

/* The reverse, once the buckets from `number` on are out of use. */
static void uncharge_bucket(struct index *index, struct region *region, uint64_t number) {
    size_t offset = number * sizeof(struct bucket);
    if (offset % CHARGE_STEP != 0)
        return;
    region_discard(region, offset, CHARGE_STEP);
    tally_subtract(&index->bytes, CHARGE_STEP);
    tally_subtract(&index->pages->charged, CHARGE_STEP);
}

bool index_init(struct index *index, struct pages *pages, uint64_t max_entries, bool huge_pages) {
    *index = (struct index){.pages = pages,
                            .chunks = pages->memory.base,
                            .bucket_count = FIRST_BUCKETS,
                            .huge_pages = huge_pages,
                            .overflows.all = 1};
    uint64_t buckets = max_entries / TARGET_LOAD + FIRST_BUCKETS;
    uint64_t overflows = max_entries / BUCKET_SLOTS + 2; /* each follows a full bucket */
    buckets = smaller(buckets, UINT32_MAX); /* the worst case is far from any real one */
    overflows = smaller(overflows, UINT32_MAX);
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

static struct bucket *overflow_at(const struct index *index, uint32_t number) {
    return (struct bucket *)index->overflow_memory.base + number;
}

/* The caller of these two holds the overflow lock. */
static void link_free(struct index *index, uint32_t number) {
    struct bucket *all = overflow_at(index, 0);
    all[number] = (struct bucket){.owner = NO_OWNER, .low[NEXT_FREE] = all->low[NEXT_FREE]};
    all[all->low[NEXT_FREE]].low[PREVIOUS_FREE] = number;
    all->low[NEXT_FREE] = number;
    index->overflows.free++;
}

static void unlink_free(struct index *index, uint32_t number) {
    struct bucket *all = overflow_at(index, 0);
    all[all[number].low[PREVIOUS_FREE]].low[NEXT_FREE] = all[number].low[NEXT_FREE];
    all[all[number].low[NEXT_FREE]].low[PREVIOUS_FREE] = all[number].low[PREVIOUS_FREE];
    index->overflows.free--;
}

static struct bucket *add_overflow(struct index *index, const struct bucket *first,
                                   struct bucket *last) {
    lock_acquire(&index->overflow_lock);
    uint32_t number = overflow_at(index, 0)->low[NEXT_FREE];
    if (number) {
        unlink_free(index, number);
    } else {
        number = index->overflows.all++;
        assert(number < index->overflow_memory.size / sizeof *last);
        charge_bucket(index, &index->overflow_memory, number);
    }
    overflow_at(index, number)->owner = (uint32_t)(first - index_bucket_at(index, 0));
    lock_release(&index->overflow_lock);
    last->overflow = number;
    return overflow_at(index, number);
}

static void drop_overflow(struct index *index, struct bucket *before) {
    lock_acquire(&index->overflow_lock);
    link_free(index, before->overflow);
    lock_release(&index->overflow_lock);
    before->overflow = 0;
}

void index_replace(const struct index *index, struct slot slot, const struct chunk *chunk) {
    uint64_t position = (uint64_t)((const char *)chunk - index->chunks) / CHUNK_ALIGNMENT;
    slot.bucket->high[slot.position] = (uint8_t)(position >> 32);
    slot.bucket->low[slot.position] = (uint32_t)position;
}

static void append(struct index *index, struct bucket *first, uint8_t tag,
                   const struct chunk *chunk) {
    struct bucket *bucket = first;
    while (bucket->overflow)
        bucket = index_overflow(index, bucket);
    struct slot slot = {bucket, bucket_fill(bucket)};
    if (slot.position == BUCKET_SLOTS)
        slot = (struct slot){add_overflow(index, first, bucket), 0};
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

static uint64_t highest_bit(uint64_t number) {
    return UINT64_C(1) << (63 - __builtin_clzll(number));
}

/* A thread may still come for the new bucket's lock from the time before a merge. Its version must
 * not be one that such a reader has seen. */
static void split(struct index *index, index_hash_of *hash_of, const void *context) {
    const uint32_t scatter = 0x9e3779ba; /* even */
    uint64_t count = index->bucket_count;
    struct bucket *from = index_bucket_at(index, count - highest_bit(count));
    struct bucket *to = index_bucket_at(index, count);
    charge_bucket(index, &index->bucket_memory, count);
    lock_acquire(&from->lock);
    lock_acquire(&to->lock);
    atomic_store_explicit(&to->lock, (index->next_version += scatter) + 1, memory_order_relaxed);
    move_entries(index, from, to, highest_bit(count), hash_of, context);
    atomic_store_explicit(&index->bucket_count, count + 1, memory_order_release);
    lock_release(&to->lock);
    lock_release(&from->lock);
}

void index_grow(struct index *index, index_hash_of *hash_of, const void *context) {
    if (!needs_split(index) || !lock_try(&index->split_lock))
        return;
    /* Two splits at most: enough to catch up, and no one store pays for many. */
    for (int splits = 0; splits < 2 && needs_split(index); splits++)
        split(index, hash_of, context);
    lock_release(&index->split_lock);
}

/* Zeroing a lock that is held would leave it locked at its release. So they are all taken first,
 * and it is the zeroing that releases them. */
static void discard_buckets(struct index *index, uint64_t number) {
    struct bucket *first = index_bucket_at(index, number);
    const struct bucket *end = first + CHARGE_STEP / sizeof *first;
    if (number * sizeof *first % CHARGE_STEP != 0)
        return;
    for (struct bucket *bucket = first; bucket < end; bucket++)
        lock_acquire(&bucket->lock);
    uncharge_bucket(index, &index->bucket_memory, number);
}

static void merge(struct index *index) {
    uint64_t last = index->bucket_count - 1;
    struct bucket *from = index_bucket_at(index, last);
    struct bucket *to = index_bucket_at(index, last - highest_bit(last));
    lock_acquire(&to->lock);
    lock_acquire(&from->lock);
    for (struct slot slot = {from, 0}; from->tags[0]; take_out(index, from, slot))
        append(index, to, from->tags[0], slot_chunk(index, slot));
    atomic_store_explicit(&index->bucket_count, last, memory_order_release);
    lock_release(&from->lock);
    lock_release(&to->lock);
    discard_buckets(index, last);
}

/* Puts a free overflow bucket in the place of one that is in use, if that is still in the chain. */
static void vacate_overflow(struct index *index, struct bucket *first, uint32_t number) {
    lock_acquire(&first->lock);
    struct bucket *before = first;
    while (before->overflow && before->overflow != number)
        before = index_overflow(index, before);
    lock_acquire(&index->overflow_lock);
    uint32_t free = overflow_at(index, 0)->low[NEXT_FREE];
    if (before->overflow && free) {
        unlink_free(index, free);
        *overflow_at(index, free) = *overflow_at(index, number);
        before->overflow = free;
        link_free(index, number);
    }
    lock_release(&index->overflow_lock);
    lock_release(&first->lock);
}

/* Gives up the last overflow bucket, or gets it free for the next call. */
static void trim_overflows(struct index *index) {
    lock_acquire(&index->overflow_lock);
    uint32_t last = index->overflows.all - 1;
    uint32_t owner = overflow_at(index, last)->owner;
    if (owner == NO_OWNER) {
        unlink_free(index, last);
        index->overflows.all = last;
        uncharge_bucket(index, &index->overflow_memory, last);
    }
    lock_release(&index->overflow_lock);
    if (owner != NO_OWNER)
        vacate_overflow(index, index_bucket_at(index, owner), last);
}

static bool needs_merge(const struct index *index) {
    uint64_t count = index->bucket_count;
    return count > FIRST_BUCKETS && 2 * tally_get(&index->entries) < count * TARGET_LOAD;
}

static bool needs_trim(const struct index *index) {
    return index->overflows.free > index->bucket_count / 4 + FIRST_BUCKETS;
}

bool index_shrink(struct index *index) {
    enum { STEPS = 256 };
    if (!(needs_merge(index) || needs_trim(index)) || !lock_try(&index->split_lock))
        return false;
    for (int step = 0; step < STEPS && needs_merge(index); step++)
        merge(index);
    for (int step = 0; step < STEPS && needs_trim(index); step++)
        trim_overflows(index);
    lock_release(&index->split_lock);
    return true;
}

uint64_t index_walk_on(const struct index *index, uint64_t hash) {
    uint64_t count = index->bucket_count;
    uint64_t bit = highest_bit(count);
    if (((hash & (bit - 1)) | bit) >= count)
        bit /= 2; /* the bucket has yet to be split by that bit */
    for (hash &= 2 * bit - 1; hash & bit; bit /= 2)
        hash ^= bit;
    return hash | bit;
}
