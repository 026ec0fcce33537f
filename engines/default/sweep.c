/* Going through a page to free or move its items. */
#include "sweep.h"

#include "sampling.h"

enum { SUSPECTS = 32 };

/* Chunks that are waiting to be acted on, while their buckets are fetched from memory. */
struct sweep {
    pc_engine *engine;
    pc_time now;
    void (*act)(struct sweep *sweep, struct place *place);
    enum class_event dead_event;
    float threshold;
    bool may_evict;
    unsigned count;
    struct chunk *chunks[SUSPECTS];
    uint64_t hashes[SUSPECTS];
};

static void act_on_suspects(struct sweep *sweep) {
    for (unsigned i = 0; i < sweep->count; i++) {
        struct place place = place_lock_chunk(sweep->engine, sweep->chunks[i], sweep->hashes[i]);
        if (place.chunk && chunk_is_dead(place.shard, place.chunk, sweep->now)) {
            place_count(sweep->engine, &place, sweep->dead_event);
            if (!(place.chunk->bits & CHUNK_FETCHED))
                place_count(sweep->engine, &place, EVENT_EXPIRED_UNFETCHED);
            if (sweep->dead_event == EVENT_RECLAIMED)
                place_drop(sweep->engine, &place);
            else
                place_vacate(sweep->engine, &place);
        } else if (place.chunk) {
            sweep->act(sweep, &place);
        }
        place_unlock(&place);
    }
    sweep->count = 0;
}

static void suspect(struct sweep *sweep, struct chunk *chunk) {
    unlocked_begin();
    uint64_t hash = items_hash_of(sweep->engine, chunk);
    unlocked_end();
    __builtin_prefetch(index_bucket(&shard_of(sweep->engine, hash)->index, hash));
    ghosts_prefetch(&sweep->engine->policy.ghosts, hash);
    sweep->chunks[sweep->count] = chunk;
    sweep->hashes[sweep->count] = hash;
    if (++sweep->count == SUSPECTS)
        act_on_suspects(sweep);
}

static void keep(struct sweep *sweep, struct place *place) {
    page_note_expiry(page_of(&sweep->engine->pages, place->chunk), chunk_expiry(place->chunk));
}

static void evict(struct sweep *sweep, struct place *place) {
    pc_engine *engine = sweep->engine;
    const struct chunk *chunk = place->chunk;
    place_count(engine, place, EVENT_EVICTED);
    if (chunk_expiry(chunk) != PC_NEVER)
        place_count(engine, place, EVENT_EVICTED_NONZERO);
    if (!(chunk->bits & CHUNK_FETCHED))
        place_count(engine, place, EVENT_EVICTED_UNFETCHED);
    if ((chunk->bits & CHUNK_FREQUENCY) > 1)
        place_count(engine, place, EVENT_EVICTED_ACTIVE);
    tally_set(&place->shard->counts[class_of(engine, chunk)].evicted_idle,
              sweep->now > chunk->last_use ? (uint64_t)(sweep->now - chunk->last_use) : 0);
    if (!engine->is_tier) {
        pc_item item = items_view(engine, place->chunk);
        pc_report_eviction(engine->host, &item);
    }
    policy_note_eviction(&engine->policy, place->hash, chunk);
    place_drop(engine, place);
}

static void evict_if_unworthy(struct sweep *sweep, struct place *place) {
    if (policy_worth(&sweep->engine->policy, place->chunk) <= sweep->threshold)
        evict(sweep, place);
}

static void rescue(struct sweep *sweep, struct place *place) {
    pc_engine *engine = sweep->engine;
    struct chunk *from = place->chunk;
    struct chunk *to = slabs_take(&place->shard->slabs, class_of(engine, from), false);
    if (!to) {
        if (sweep->may_evict)
            evict(sweep, place);
        return;
    }
    place_count(engine, place, EVENT_RESCUES);
    memcpy(to, from, chunk_used_size(from));
    page_note_expiry(page_of(&engine->pages, to), chunk_expiry(to));
    if (engine->plain_lru)
        lru_move(&engine->lru, from, to);
    index_replace(&place->shard->index, place->slot, to);
    slabs_free(&place->shard->slabs, from);
}

void sweep_dead(pc_engine *engine, uint32_t number, pc_time now, enum class_event event) {
    struct sweep sweep = {.engine = engine, .now = now, .act = keep, .dead_event = event};
    struct page *page = &engine->pages.table[number];
    /* Spelt out, because GCC 12 reads an atomic that is a subscript as if it were plain. */
    struct shard *shard = &engine->shards[atomic_load(&page->shard)];
    struct page_view view = view_page(engine, number);
    uint64_t checked = 0;
    /* Reset first: an item that is stored behind us then notes its own expiry. */
    page->swept_flush = engine->flushes;
    page->earliest_expiry = UINT32_MAX;
    for (uint32_t position = 0; position < view.count; position++) {
        struct chunk *chunk = view_chunk(&view, position);
        unlocked_begin();
        bool live = chunk->bits & CHUNK_LIVE;
        bool dead = live && chunk_is_dead(shard, chunk, now);
        uint32_t expiry = live ? chunk_expiry(chunk) : PC_NEVER;
        unlocked_end();
        checked += live;
        if (dead)
            suspect(&sweep, chunk);
        else
            page_note_expiry(page, expiry);
    }
    act_on_suspects(&sweep);
    if (event == EVENT_CRAWLER_RECLAIMED)
        tally_add(&shard->counts[view.class_id].events[EVENT_CRAWLER_CHECKED], checked);
}

/* The hand visits pages in a scattered order, since neighbours tend to be equally old. The stride
 * is a prime above any page count, so a round still reaches every page. */
static uint32_t page_at_step(const pc_engine *engine, uint64_t step) {
    const uint64_t stride = 2654435761;
    uint32_t count = engine->pages.count;
    return (uint32_t)(step % count * stride % count);
}

static bool seems_unworthy(const struct sweep *sweep, const struct chunk *chunk) {
    unlocked_begin();
    bool is_unworthy =
        chunk->bits & CHUNK_LIVE && policy_worth(&sweep->engine->policy, chunk) <= sweep->threshold;
    unlocked_end();
    return is_unworthy;
}

/* A page of blobs stands for many megabytes, so the hand stops there at each that it evicts. */
void sweep_least_worth(pc_engine *engine, pc_time now) {
    struct hand *hand = &engine->hand;
    struct page_view view = view_page(engine, page_at_step(engine, tally_add(&hand->steps, 1)));
    bool has_blobs = view.class_id == engine->classes.blob_class;
    struct sweep sweep = {.engine = engine,
                          .now = now,
                          .act = evict_if_unworthy,
                          .dead_event = EVENT_RECLAIMED,
                          .threshold = sampled_threshold(engine)};
    uint32_t first = has_blobs ? (uint32_t)atomic_exchange(&hand->position, 0) : 0;
    uint32_t position = first;
    for (; position < view.count && !(has_blobs && sweep.count > 0); position++)
        if (seems_unworthy(&sweep, view_chunk(&view, position)))
            suspect(&sweep, view_chunk(&view, position));
    if (position < view.count) {
        tally_set(&hand->position, position);
        tally_subtract(&hand->steps, 1);
    }
    sampling_note_seen(engine, position - first);
    act_on_suspects(&sweep);
}

void sweep_oldest(pc_engine *engine, pc_time now) {
    struct sweep sweep = {
        .engine = engine, .now = now, .act = evict, .dead_event = EVENT_RECLAIMED};
    struct chunk *oldest = lru_oldest(&engine->lru);
    if (oldest)
        suspect(&sweep, oldest);
    act_on_suspects(&sweep);
}

bool sweep_drain(pc_engine *engine, struct shard *shard, uint8_t class_id, pc_time now,
                 bool may_evict) {
    struct sweep sweep = {.engine = engine,
                          .now = now,
                          .act = rescue,
                          .dead_event = EVENT_RECLAIMED,
                          .may_evict = may_evict};
    uint32_t page = slabs_begin_drain(&shard->slabs, class_id);
    if (page == NO_PAGE)
        return false;
    struct page_view view = view_page(engine, page);
    for (uint32_t position = 0; position < view.count; position++) {
        unlocked_begin();
        bool live = view_chunk(&view, position)->bits & CHUNK_LIVE;
        unlocked_end();
        if (live)
            suspect(&sweep, view_chunk(&view, position));
    }
    act_on_suspects(&sweep);
    bool emptied = slabs_end_drain(&shard->slabs, page);
    tally_add(&shard->counts[class_id].events[EVENT_PAGES_MOVED], emptied);
    return emptied;
}
