/* The listing of keys: a few buckets at a time, upwards, so that a split hides none. */
#include "list.h"

#include "items.h"

static void visit_chunk(const pc_engine *engine, const struct chunk *chunk, pc_visit *visit,
                        void *context) {
    pc_item item = {.size = sizeof item, .key = chunk->data, .key_size = chunk->key_size};
    if (chunk->bits & CHUNK_HAS_BLOB) {
        item.key = chunk_blob_link(chunk).blob->data;
        item.key_size = chunk_blob_link(chunk).blob->key_size;
    }
    items_describe(engine, chunk, &item);
    visit(context, &item);
}

/* The cursor is a bucket's number, then its shard's. */
pc_status default_list(pc_engine *engine, uint64_t *cursor, pc_visit *visit, void *context) {
    enum { BUCKETS_PER_STEP = 8 };
    pc_time now = items_now(engine);
    uint64_t shard_number = *cursor % engine->shard_count;
    uint64_t number = *cursor / SHARDS_MAX;
    const struct shard *shard = &engine->shards[shard_number];
    const struct index *index = &shard->index;
    for (uint64_t end = number + BUCKETS_PER_STEP; number < end; number++) {
        if (number >= index->bucket_count) {
            *cursor = (shard_number + 1) % engine->shard_count;
            return PC_OK;
        }
        struct bucket *first = index_bucket_at(index, number);
        lock_acquire(&first->lock);
        for (struct bucket *bucket = first; bucket; bucket = index_overflow(index, bucket))
            for (unsigned position = bucket_fill(bucket); position-- > 0;) {
                const struct chunk *chunk = slot_chunk(index, (struct slot){bucket, position});
                if (!chunk_is_dead(shard, chunk, now))
                    visit_chunk(engine, chunk, visit, context);
            }
        lock_release(&first->lock);
    }
    *cursor = number * SHARDS_MAX + shard_number;
    return PC_OK;
}
