/* Storing an item. No reader holds a chunk, so one of the right class is overwritten. */
#include "store.h"

#include "eviction.h"
#include "items.h"

bool default_size_ok(pc_engine *engine, uint32_t key_size, uint32_t value_size) {
    /* The rest is for the index, and for the pages that other items keep in use. */
    return blob_size_for(key_size, value_size) <= tally_get(&engine->pages.limit) / 8 * 5;
}

/* Which optional fields an item gets. With -M every item has room for an expiry, because a touch
 * must work when nothing more can be allocated. */
static unsigned fields_for(const pc_engine *engine, const pc_header *header) {
    return (header->flags ? CHUNK_HAS_FLAGS : 0) | (header->cas ? CHUNK_HAS_CAS : 0) |
           (header->expiry != PC_NEVER || !engine->evict ? CHUNK_HAS_EXPIRY : 0);
}

static uint8_t class_for_item(const pc_engine *engine, const pc_item *item, unsigned fields) {
    if (item->handle || item->key_size > CHUNK_KEY_MAX)
        return engine->classes.blob_class;
    return class_for(&engine->classes, chunk_size_for(item->key_size, item->value_size, fields));
}

static pc_status out_of_memory(struct shard *shard, uint8_t class_id) {
    tally_add(&shard->counts[class_id].events[EVENT_OUT_OF_MEMORY], 1);
    return PC_NO_MEMORY;
}

/* Only other blobs can give address space, and evicting is worth it only if there are many. */
static bool make_room_for_blob(pc_engine *engine, uint64_t size) {
    enum { MANY = 16 };
    struct blobs *blobs = &engine->blobs;
    if (!blobs->heap.lacks_address_space)
        return pages_discard_spare(&engine->pages) || eviction_make_room(engine);
    return tally_get(&blobs->bytes) >= MANY * size ? eviction_make_room(engine)
                                                   : heap_discard(&blobs->heap);
}

static pc_status allocate_blob(pc_engine *engine, const pc_item *item, struct blob **blob) {
    if (!default_size_ok(engine, item->key_size, item->value_size))
        return PC_TOO_LARGE;
    while (!(*blob = blob_create(&engine->blobs, item->key, item->key_size, item->value_size)))
        if (!make_room_for_blob(engine, item->value_size))
            return out_of_memory(engine->shards, engine->classes.blob_class);
    return PC_OK;
}

pc_status default_allocate(pc_engine *engine, pc_item *item) {
    /* A chunk is never lent out: it would pin its page. */
    if (class_for_item(engine, item, 0) != engine->classes.blob_class)
        return PC_UNSUPPORTED;
    struct blob *blob;
    pc_status status = allocate_blob(engine, item, &blob);
    if (status == PC_OK) {
        item->handle = blob;
        item->value = blob_value(blob);
    }
    return status;
}

/* One store under way. */
struct draft {
    pc_item *item;
    struct blob *blob;
    unsigned fields;
    uint8_t class_id;
    bool keeps_header;
    pc_time now;
};

static void fill_chunk(pc_engine *engine, const struct draft *draft, const struct place *place,
                       struct chunk *chunk) {
    pc_item *item = draft->item;
    unsigned bits = CHUNK_LIVE | policy_frequency_for(&engine->policy, place->hash, place->chunk) |
                    (item->header.fetched ? CHUNK_FETCHED : 0);
    if (!draft->keeps_header) {
        place_issue_revision(engine, place, &item->header);
        item->header.last_use = draft->now;
    }
    if (draft->blob) {
        struct blob_link link = {draft->blob, place->hash,
                                 blob_size_for(item->key_size, item->value_size)};
        atomic_fetch_add_explicit(&draft->blob->references, 1, memory_order_relaxed);
        chunk->bits = (uint8_t)(bits | CHUNK_HAS_BLOB | CHUNK_OPTIONAL);
        chunk->key_size = 0;
        chunk->value_size = sizeof link;
        memcpy(chunk->data, &link, sizeof link);
    } else {
        chunk->bits = (uint8_t)(bits | draft->fields);
        chunk->key_size = (uint8_t)item->key_size;
        chunk->value_size = (uint16_t)item->value_size;
        memcpy(chunk->data, item->key, item->key_size);
        memcpy(chunk_value(chunk), item->value, item->value_size);
    }
    item->header.group = draft->class_id;
    chunk_write_header(chunk, &item->header);
    page_note_expiry(page_of(&engine->pages, chunk), (uint32_t)item->header.expiry);
}

/* Returns false if there is no free chunk. */
static bool publish(pc_engine *engine, const struct draft *draft, struct place *place) {
    if (place->chunk && !draft->blob && class_of(engine, place->chunk) == draft->class_id) {
        size_t before = chunk_used_size(place->chunk);
        fill_chunk(engine, draft, place, place->chunk);
        place_count_resize(engine, place, before);
        policy_note_store(&engine->policy, place->hash, place->chunk);
        if (engine->plain_lru)
            lru_renew(&engine->lru, place->chunk);
        return true;
    }
    struct chunk *chunk = slabs_take(&place->shard->slabs, draft->class_id, true);
    if (!chunk)
        return false;
    fill_chunk(engine, draft, place, chunk);
    place_link(engine, place, chunk);
    return true;
}

/* Whatever may evict is done with the bucket unlocked, and the condition is then checked anew. */
static pc_status store_draft(pc_engine *engine, struct draft *draft, const pc_write *write) {
    pc_item *item = draft->item;
    uint64_t hash = items_hash(engine, item);
    for (;;) {
        bool lacks_blob = draft->class_id == engine->classes.blob_class && !draft->blob;
        struct place place = place_lock(engine, item, hash, draft->now);
        pc_status status = place_check(&place, write);
        uint64_t source = place.chunk && write->condition != PC_ALWAYS ? place.chunk->revision : 0;
        bool published = status == PC_OK && !lacks_blob && publish(engine, draft, &place);
        if (published && source)
            place_follow_flush(engine, &place, source);
        place_unlock(&place);
        if (published)
            index_grow(&place.shard->index, items_hash_of, engine);
        if (published || status != PC_OK)
            return status;

        if (lacks_blob) {
            status = allocate_blob(engine, item, &draft->blob);
            if (status != PC_OK)
                return status;
            memcpy(blob_value(draft->blob), item->value, item->value_size);
        } else {
            tally_add(&place.shard->counts[draft->class_id].events[EVENT_DIRECT_RECLAIMS], 1);
            if (!eviction_make_room(engine))
                return out_of_memory(place.shard, draft->class_id);
        }
    }
}

static pc_status store(pc_engine *engine, struct draft *draft, const pc_write *write) {
    /* The index has grown, or the limit was lowered. */
    if (pages_over_limit(&engine->pages) && !pages_discard_spare(&engine->pages))
        eviction_make_room(engine);
    if (policy_should_learn(&engine->policy))
        eviction_learn(engine);
    draft->blob = draft->item->handle;
    draft->now = items_now(engine);
    eviction_prefer_dead(engine, draft->now);
    draft->class_id = class_for_item(engine, draft->item, draft->fields);
    pc_status status = store_draft(engine, draft, write);
    if (draft->blob && !draft->item->handle)
        blob_release(&engine->blobs, draft->blob);
    return status;
}

pc_status default_store(pc_engine *engine, pc_item *item, pc_write *write) {
    struct draft draft = {.item = item, .fields = fields_for(engine, &item->header)};
    return write->flags ? PC_UNSUPPORTED : store(engine, &draft, write);
}

pc_status store_copy(pc_engine *engine, const pc_item *original) {
    pc_item item = *original;
    struct draft draft = {&item, .fields = fields_for(engine, &item.header), .keeps_header = true};
    if (item.header.cas == item.header.revision)
        draft.fields &= ~(unsigned)CHUNK_HAS_CAS;
    return store(engine, &draft, &(pc_write){0});
}
