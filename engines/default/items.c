/* Items in the index. A flush only notes each shard's last revision; the items that it killed are
 * freed when they are next met, like those that have expired. */
#include "items.h"

#include "kit/bytes.h"

static void flush_now(pc_engine *engine) {
    for (unsigned i = 0; i < engine->shard_count; i++)
        engine->shards[i].flushed_revision = engine->shards[i].revision;
    engine->flushes++;
    engine->flush_at = 0; /* last: until then, other threads wait for the lock before they store */
}

static bool flush_is_due(const pc_engine *engine, pc_time now) {
    pc_time when = engine->flush_at;
    return when != 0 && when <= now;
}

pc_time items_now(pc_engine *engine) {
    pc_time now = engine->host->now(engine->host);
    if (flush_is_due(engine, now)) {
        lock_acquire(&engine->flush_lock);
        if (flush_is_due(engine, now))
            flush_now(engine);
        lock_release(&engine->flush_lock);
    }
    return now;
}

void items_flush(pc_engine *engine, pc_time when) {
    pc_time now = items_now(engine);
    lock_acquire(&engine->flush_lock);
    engine->flush_at = when > now ? when : now;
    if (when <= now)
        flush_now(engine);
    lock_release(&engine->flush_lock);
}

void items_flush_through(pc_engine *engine, uint64_t revision) {
    for (unsigned i = 0; i < engine->shard_count; i++)
        engine->shards[i].flushed_revision = revision;
    engine->flushes++;
}

uint64_t items_last_revision(const pc_engine *engine) {
    uint64_t last = 0;
    for (unsigned i = 0; i < engine->shard_count; i++)
        last = larger(last, engine->shards[i].revision);
    return last;
}

void items_skip_revisions(pc_engine *engine, uint64_t last) {
    for (unsigned i = 0; i < engine->shard_count; i++)
        engine->shards[i].revision = (last / engine->shard_count + 1) * engine->shard_count + i;
}

uint64_t items_count(const pc_engine *engine) {
    uint64_t count = 0;
    for (unsigned i = 0; i < engine->shard_count; i++)
        count += tally_get(&engine->shards[i].index.entries);
    return count;
}

uint64_t items_hash_of(const void *engine, const struct chunk *chunk) {
    if (chunk->bits & CHUNK_HAS_BLOB)
        return chunk_blob_link(chunk).hash;
    return hash_key(&((const pc_engine *)engine)->hasher, chunk->data, chunk->key_size);
}

static bool has_key(const struct chunk *chunk, const pc_item *item) {
    if (chunk->bits & CHUNK_HAS_BLOB) {
        const struct blob *blob = chunk_blob_link(chunk).blob;
        return blob->key_size == item->key_size && !memcmp(blob->data, item->key, item->key_size);
    }
    return chunk->key_size == item->key_size && !memcmp(chunk->data, item->key, item->key_size);
}

static void find_key(struct place *place, const pc_item *item) {
    const struct index *index = &place->shard->index;
    uint8_t tag = index_tag(place->hash);
    for (struct bucket *bucket = place->bucket; bucket; bucket = index_overflow(index, bucket))
        for (unsigned match = bucket_match(bucket, tag); match; match &= match - 1) {
            struct slot slot = {bucket, (unsigned)__builtin_ctz(match)};
            if (has_key(slot_chunk(index, slot), item)) {
                place->slot = slot;
                place->chunk = slot_chunk(index, slot);
                return;
            }
        }
}

static struct place lock_bucket(pc_engine *engine, uint64_t hash) {
    struct shard *shard = shard_of(engine, hash);
    return (struct place){.hash = hash, .shard = shard, .bucket = index_lock(&shard->index, hash)};
}

struct place place_lock(pc_engine *engine, const pc_item *item, uint64_t hash, pc_time now) {
    struct place place = lock_bucket(engine, hash);
    find_key(&place, item);
    if (place.chunk && chunk_is_dead(place.shard, place.chunk, now)) {
        bool flushed = item_flushed(place.shard, place.chunk->revision);
        place_count(engine, &place, flushed ? EVENT_GET_FLUSHED : EVENT_GET_EXPIRED);
        place_vacate(engine, &place);
    }
    return place;
}

struct place place_lock_chunk(pc_engine *engine, struct chunk *chunk, uint64_t hash) {
    struct place place = lock_bucket(engine, hash);
    place.slot = index_find_chunk(&place.shard->index, place.bucket, hash, chunk);
    place.chunk = place.slot.bucket ? chunk : NULL;
    return place;
}

/* The chunk has left the index. */
static void free_item(pc_engine *engine, struct shard *shard, struct chunk *chunk) {
    struct class_counts *counts = &shard->counts[class_of(engine, chunk)];
    tally_subtract(&counts->items, 1);
    tally_subtract(&counts->bytes, chunk_item_size(chunk));
    if (engine->plain_lru)
        lru_remove(&engine->lru, chunk);
    if (chunk->bits & CHUNK_HAS_BLOB)
        blob_leave_cache(&engine->blobs, chunk_blob_link(chunk).blob);
    slabs_free(&shard->slabs, chunk);
}

static void advance_clock(pc_engine *engine, struct shard *shard, uint64_t size) {
    uint64_t tick = tally_get(&engine->pages.limit) / TICKS_PER_TURNOVER;
    if (tally_add(&shard->stored_bytes, size) < tick)
        return;
    uint64_t stored = atomic_exchange(&shard->stored_bytes, 0);
    tally_add(&engine->policy.clock, stored / tick);
    tally_add(&shard->stored_bytes, stored % tick);
}

/* The first shard from `own` on where dead items have left room, or NULL. Memory is one pool, so
 * it does not matter to which shard and class they belonged. */
static struct shard *find_vacated(const pc_engine *engine, const struct shard *own) {
    size_t first = (size_t)(own - engine->shards);
    for (size_t i = 0; i < engine->shard_count; i++) {
        struct shard *shard = &engine->shards[(first + i) & (engine->shard_count - 1)];
        if (tally_get(&shard->vacated) > 0)
            return shard;
    }
    return NULL;
}

static bool take_vacated(pc_engine *engine, const struct shard *own) {
    if (!engine->has_vacated)
        return false;
    struct shard *shard = find_vacated(engine, own);
    uint64_t count = shard ? tally_get(&shard->vacated) : 0;
    while (count > 0 && !atomic_compare_exchange_weak(&shard->vacated, &count, count - 1))
        continue;
    /* Room that another thread leaves just now is then found along with the next. */
    if (count <= 1 && !find_vacated(engine, own))
        engine->has_vacated = false;
    return count > 0;
}

void place_link(pc_engine *engine, struct place *place, struct chunk *chunk) {
    struct shard *shard = place->shard;
    struct class_counts *counts = &shard->counts[class_of(engine, chunk)];
    tally_add(&counts->items, 1);
    tally_add(&counts->bytes, chunk_item_size(chunk));
    advance_clock(engine, shard, chunk_item_size(chunk));
    policy_note_store(&engine->policy, place->hash, chunk);
    if (engine->plain_lru)
        lru_add(&engine->lru, chunk);
    if (place->chunk) {
        index_replace(&shard->index, place->slot, chunk);
        free_item(engine, shard, place->chunk);
    } else {
        index_insert(&shard->index, place->bucket, place->hash, chunk);
        if (take_vacated(engine, shard))
            tally_add(&counts->events[EVENT_RECLAIMED], 1);
    }
    place->chunk = chunk;
}

void place_drop(pc_engine *engine, struct place *place) {
    index_remove(&place->shard->index, place->bucket, place->slot);
    free_item(engine, place->shard, place->chunk);
    place->chunk = NULL;
}

void place_vacate(pc_engine *engine, struct place *place) {
    place_drop(engine, place);
    tally_add(&place->shard->vacated, 1);
    if (!engine->has_vacated)
        engine->has_vacated = true;
}

pc_status place_check(const struct place *place, const pc_write *write) {
    pc_header present;
    if (write->condition == PC_ALWAYS)
        return PC_OK;
    if (place->chunk)
        chunk_read_header(place->chunk, &present);
    return pc_check_condition(write, place->chunk ? &present : NULL);
}

/* Shards count in steps, each from its own start, so no two issue the same number. */
void place_issue_revision(const pc_engine *engine, const struct place *place, pc_header *header) {
    header->revision =
        atomic_fetch_add(&place->shard->revision, engine->shard_count) + engine->shard_count;
    if (header->cas == 0)
        header->cas = header->revision;
}

/* A flush takes no bucket's lock, so it can fall between the look at an item and the new revision
 * of what was made from it. That write then counts as having come first, and is flushed too. */
void place_follow_flush(pc_engine *engine, struct place *place, uint64_t source_revision) {
    items_now(engine); /* waits for a flush that is under way */
    if (item_flushed(place->shard, source_revision))
        place_drop(engine, place);
}

void place_count_resize(const pc_engine *engine, const struct place *place, size_t before) {
    size_t after = chunk_used_size(place->chunk);
    if (after != before)
        tally_add(&place->shard->counts[class_of(engine, place->chunk)].bytes, after - before);
}

void items_describe(const pc_engine *engine, const struct chunk *chunk, pc_item *item) {
    chunk_read_header(chunk, &item->header);
    item->header.group = class_of(engine, chunk);
    item->value_size =
        chunk->bits & CHUNK_HAS_BLOB ? chunk_blob_link(chunk).blob->value_size : chunk->value_size;
}

pc_item items_view(const pc_engine *engine, struct chunk *chunk) {
    pc_item item = {.size = sizeof item,
                    .key = chunk->data,
                    .key_size = chunk->key_size,
                    .value = chunk_value(chunk)};
    if (chunk->bits & CHUNK_HAS_BLOB) {
        struct blob *blob = chunk_blob_link(chunk).blob;
        item.key = blob->data;
        item.key_size = blob->key_size;
        item.value = blob_value(blob);
    }
    items_describe(engine, chunk, &item);
    return item;
}
