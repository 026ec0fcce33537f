/* The listing of keys: a few buckets at a time. */
#include "list.h"

#include "items.h"

/* The cursor is the hash that the walk has come to, then its shard's number. */
pc_status default_list(pc_engine *engine, uint64_t *cursor, pc_visit *visit, void *context) {
    enum { BUCKETS_PER_STEP = 8 };
    pc_time now = items_now(engine);
    uint64_t shard_number = *cursor % engine->shard_count;
    uint64_t hash = *cursor / SHARDS_MAX;
    const struct shard *shard = &engine->shards[shard_number];
    const struct index *index = &shard->index;
    for (unsigned step = 0; step < BUCKETS_PER_STEP; step++) {
        struct bucket *first = index_lock(index, hash);
        for (struct bucket *bucket = first; bucket; bucket = index_overflow(index, bucket))
            for (unsigned position = bucket_fill(bucket); position-- > 0;) {
                struct chunk *chunk = slot_chunk(index, (struct slot){bucket, position});
                pc_item item = items_view(engine, chunk);
                if (!chunk_is_dead(shard, chunk, now))
                    visit(context, &item);
            }
        hash = index_walk_on(index, hash);
        lock_release(&first->lock);
        if (hash == 0) {
            *cursor = (shard_number + 1) % engine->shard_count;
            return PC_OK;
        }
    }
    *cursor = hash * SHARDS_MAX + shard_number;
    return PC_OK;
}
