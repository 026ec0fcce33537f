/* Items in the index: finding, linking and dropping them, and whether they are still alive. */
#ifndef DEFAULT_ITEMS_H
#define DEFAULT_ITEMS_H

#include "engine_state.h"

/* A key's place in the index. Its bucket is locked. */
struct place {
    uint64_t hash;
    struct shard *shard;
    struct bucket *bucket;
    struct slot slot;
    struct chunk *chunk; /* NULL if the key is absent */
};

/* The time, once any flush that is due has been carried out. */
pc_time items_now(pc_engine *engine);
void items_flush(pc_engine *engine, pc_time when);
/* For items whose revisions were issued elsewhere: flushes those up to this one. */
void items_flush_through(pc_engine *engine, uint64_t revision);
/* The highest revision so far, and the promise that only higher ones follow. */
uint64_t items_last_revision(const pc_engine *engine);
void items_skip_revisions(pc_engine *engine, uint64_t last);

/* Locks a key's place. A dead item found there is dropped. */
struct place place_lock(pc_engine *engine, const pc_item *item, uint64_t hash, pc_time now);
/* Locks the place of a chunk that was seen without a lock. `chunk` is NULL if it has left. */
struct place place_lock_chunk(pc_engine *engine, struct chunk *chunk, uint64_t hash);

static inline void place_unlock(const struct place *place) {
    lock_release(&place->bucket->lock);
}

/* Puts a filled chunk in the place, and frees the one that was there. */
void place_link(pc_engine *engine, struct place *place, struct chunk *chunk);
void place_drop(pc_engine *engine, struct place *place);
/* Drops a dead item whose room is not needed yet. It is counted as reclaimed once a store of a new
 * key takes that room. */
void place_vacate(pc_engine *engine, struct place *place);

/* As pc_check_condition, for the place's item. */
pc_status place_check(const struct place *place, const pc_write *write);
/* Sets the header's revision, and its cas if that is 0. */
void place_issue_revision(const pc_engine *engine, const struct place *place, pc_header *header);
/* Call after writing an item that was made from the one with `source_revision`. */
void place_follow_flush(pc_engine *engine, struct place *place, uint64_t source_revision);
/* Call after changing the chunk in place, with the size that it used before. */
void place_count_resize(const pc_engine *engine, const struct place *place, size_t before);

/* Fills an item's header and value_size from a chunk that cannot change meanwhile. */
void items_describe(const pc_engine *engine, const struct chunk *chunk, pc_item *item);

/* The same, with its key and value where they lie. */
pc_item items_view(const pc_engine *engine, struct chunk *chunk);

static inline uint64_t items_hash(const pc_engine *engine, const pc_item *item) {
    return hash_key(&engine->hasher, item->key, item->key_size);
}

uint64_t items_count(const pc_engine *engine);
uint64_t items_hash_of(const void *engine, const struct chunk *chunk);

static inline void place_count(const pc_engine *engine, const struct place *place,
                               enum class_event event) {
    tally_add(&place->shard->counts[class_of(engine, place->chunk)].events[event], 1);
}

static inline bool item_flushed(const struct shard *shard, uint64_t revision) {
    return revision <= atomic_load_explicit(&shard->flushed_revision, memory_order_acquire);
}

static inline bool chunk_is_dead(const struct shard *shard, const struct chunk *chunk,
                                 pc_time now) {
    uint32_t expiry = chunk_expiry(chunk);
    return (expiry != PC_NEVER && expiry <= now) || item_flushed(shard, chunk->revision);
}

/* Notes a hit on a locked chunk. */
static inline void items_renew(pc_engine *engine, uint64_t hash, struct chunk *chunk, pc_time now) {
    policy_note_hit(&engine->policy, hash, chunk, now);
    chunk->last_use = (uint32_t)now;
    if (engine->plain_lru)
        lru_renew(&engine->lru, chunk);
}

#endif
