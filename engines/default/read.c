/* Look-ups.
 *
 * A small item is copied out without a lock or a reference count, so readers of a hot key write to
 * no shared memory, and no reader ever pins a page. Anything unusual takes the bucket's lock. */
#include "read.h"

#include "items.h"

enum { BATCH = 64, CACHE_LINE = 64, PREFETCHED_LINES = 4 };

/* The first-level cache has room for too few lines on their way. */
enum { INTO_SECOND_CACHE = 2 };

struct lookup {
    pc_engine *engine;
    pc_read *read;
    pc_time now;
};

static void note_hit(const struct lookup *lookup, uint64_t hash, struct chunk *chunk) {
    chunk->bits |= CHUNK_FETCHED;
    items_renew(lookup->engine, hash, chunk, lookup->now);
}

/* For a hot item this is true about once a second. */
static bool hit_changes(const struct lookup *lookup, const struct chunk *chunk) {
    return !(chunk->bits & CHUNK_FETCHED) || chunk->last_use != (uint32_t)lookup->now ||
           chunk->stamp != policy_stamp(&lookup->engine->policy) || lookup->engine->plain_lru;
}

static pc_status take_value(pc_read *read, struct chunk *chunk, pc_item *item) {
    struct blob *blob;
    if (chunk->bits & CHUNK_HAS_BLOB) {
        blob = chunk_blob_link(chunk).blob;
        atomic_fetch_add_explicit(&blob->references, 1, memory_order_relaxed);
    } else if ((item->value = pc_take_room(read, item->value_size))) {
        memcpy(item->value, chunk_value(chunk), item->value_size);
        return PC_OK;
    } else {
        blob = blob_copy(chunk_value(chunk), item->value_size);
        if (!blob)
            return PC_NO_MEMORY;
    }
    item->value = blob_value(blob);
    item->handle = blob;
    return PC_OK;
}

static pc_status get_locked(const struct lookup *lookup, pc_item *item, uint64_t hash) {
    struct place place = place_lock(lookup->engine, item, hash, lookup->now);
    pc_status status = place.chunk ? PC_OK : PC_NOT_FOUND;
    if (place.chunk) {
        items_describe(lookup->engine, place.chunk, item);
        if (!(lookup->read->flags & PC_NO_VALUE))
            status = take_value(lookup->read, place.chunk, item);
        if (!(lookup->read->flags & PC_PEEK))
            note_hit(lookup, hash, place.chunk);
    }
    place_unlock(&place);
    return status;
}

/* What an unlocked search of a bucket came to. */
enum read_result { READ_HIT, READ_MISS, READ_NEEDS_LOCK };

static enum read_result find_unlocked(const struct index *index, struct bucket *first,
                                      uint32_t version, const pc_item *item, uint64_t hash,
                                      struct chunk **found) {
    for (struct bucket *bucket = first; bucket; bucket = index_overflow(index, bucket)) {
        for (unsigned match = bucket_match(bucket, index_tag(hash)); match; match &= match - 1) {
            struct chunk *chunk =
                slot_chunk(index, (struct slot){bucket, (unsigned)__builtin_ctz(match)});
            /* A position is read in two parts, and could be torn. */
            if (!lock_unchanged(&first->lock, version) || chunk->bits & CHUNK_HAS_BLOB)
                return READ_NEEDS_LOCK;
            if (chunk->key_size == item->key_size &&
                memcmp(chunk->data, item->key, item->key_size) == 0) {
                *found = chunk;
                return READ_HIT;
            }
        }
        if (!lock_unchanged(&first->lock, version))
            return READ_NEEDS_LOCK;
    }
    return lock_unchanged(&first->lock, version) ? READ_MISS : READ_NEEDS_LOCK;
}

static enum read_result get_unlocked(const struct lookup *lookup, pc_item *item, uint64_t hash) {
    const struct shard *shard = shard_of(lookup->engine, hash);
    pc_read *read = lookup->read;
    struct bucket *bucket = index_bucket(&shard->index, hash);
    uint32_t version = lock_observe(&bucket->lock);
    if (bucket != index_bucket(&shard->index, hash))
        return READ_NEEDS_LOCK;
    struct chunk *chunk;
    enum read_result result = find_unlocked(&shard->index, bucket, version, item, hash, &chunk);
    if (result != READ_HIT) /* after a merge, the bucket's memory may have been zeroed */
        return bucket == index_bucket(&shard->index, hash) ? result : READ_NEEDS_LOCK;

    chunk_read_header(chunk, &item->header);
    item->header.group = class_of(lookup->engine, chunk);
    /* Volatile, so that the size that is checked is the size that is copied. */
    item->value_size = *(volatile uint16_t *)&chunk->value_size;
    bool wants_value = !(read->flags & PC_NO_VALUE);
    if (pc_expired(&item->header, lookup->now) || item_flushed(shard, item->header.revision) ||
        (wants_value && item->value_size >= read->room_size))
        return READ_NEEDS_LOCK;
    if (wants_value)
        memcpy(read->room, chunk_value(chunk), item->value_size);

    if (!(read->flags & PC_PEEK) && hit_changes(lookup, chunk)) {
        if (!lock_upgrade(&bucket->lock, version))
            return READ_NEEDS_LOCK;
        note_hit(lookup, hash, chunk);
        lock_release(&bucket->lock);
    } else if (!lock_unchanged(&bucket->lock, version)) {
        return READ_NEEDS_LOCK;
    }
    if (wants_value)
        item->value = pc_take_room(read, item->value_size);
    return READ_HIT;
}

/* Returns whether the bucket has a chunk that may be the key's. */
static bool prefetch_matches(const pc_engine *engine, const struct index *index,
                             struct bucket *bucket, uint64_t hash) {
    const struct chunk *chunk = NULL;
    for (unsigned match = bucket_match(bucket, index_tag(hash)); match; match &= match - 1) {
        chunk = slot_chunk(index, (struct slot){bucket, (unsigned)__builtin_ctz(match)});
        for (size_t line = 0; line < PREFETCHED_LINES; line++)
            __builtin_prefetch((const char *)chunk + line * CACHE_LINE, 0, INTO_SECOND_CACHE);
        __builtin_prefetch(&page_of(&engine->pages, chunk)->class_id);
    }
    return chunk != NULL;
}

/* A look-up waits for memory for its bucket, perhaps for an overflow bucket, and then for its chunk
 * and its page's class. Going through the batch once for each lets those waits overlap.
 * One key that is left out costs as much as fifteen that are not. */
static void prefetch_batch(const pc_engine *engine, pc_item *const items[], size_t count,
                           uint64_t hashes[]) {
    struct bucket *buckets[BATCH];
    size_t overflowing[BATCH];
    size_t overflow_count = 0;
    for (size_t i = 0; i < count; i++) {
        hashes[i] = items_hash(engine, items[i]);
        buckets[i] = index_bucket(&shard_of(engine, hashes[i])->index, hashes[i]);
        __builtin_prefetch(buckets[i]);
    }
    unlocked_begin();
    for (size_t i = 0; i < count; i++) {
        const struct index *index = &shard_of(engine, hashes[i])->index;
        if (!prefetch_matches(engine, index, buckets[i], hashes[i]) &&
            (buckets[i] = index_overflow(index, buckets[i]))) {
            __builtin_prefetch(buckets[i]);
            overflowing[overflow_count++] = i;
        }
    }
    for (size_t n = 0; n < overflow_count; n++) {
        size_t i = overflowing[n];
        prefetch_matches(engine, &shard_of(engine, hashes[i])->index, buckets[i], hashes[i]);
    }
    unlocked_end();
}

void default_prefetch(pc_engine *engine, pc_item *const items[], size_t count) {
    uint64_t hashes[BATCH];
    prefetch_batch(engine, items, count < BATCH ? count : BATCH, hashes);
}

static void get_batch(const struct lookup *lookup, pc_item *const items[], size_t count) {
    pc_engine *engine = lookup->engine;
    uint64_t hashes[BATCH];
    prefetch_batch(engine, items, count, hashes);
    for (size_t i = 0; i < count; i++) {
        unlocked_begin();
        enum read_result result = get_unlocked(lookup, items[i], hashes[i]);
        unlocked_end();
        items[i]->status = result == READ_HIT    ? PC_OK
                           : result == READ_MISS ? PC_NOT_FOUND
                                                 : get_locked(lookup, items[i], hashes[i]);
        if (items[i]->status == PC_NOT_FOUND && !(lookup->read->flags & PC_PEEK))
            policy_note_miss(&engine->policy, hashes[i]);
    }
}

pc_status default_get(pc_engine *engine, pc_item *const items[], size_t count, pc_read *read) {
    if (read->flags & ~(PC_PEEK | PC_NO_VALUE))
        return PC_UNSUPPORTED;
    const struct lookup lookup = {engine, read, items_now(engine)};
    for (size_t done = 0; done < count; done += BATCH)
        get_batch(&lookup, items + done, count - done < BATCH ? count - done : BATCH);
    return PC_OK;
}

void default_release(pc_engine *engine, pc_item *item) {
    blob_release(&engine->blobs, item->handle);
}
