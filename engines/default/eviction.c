/* Making room. In order of preference: give back what the heap does not need; free dead items; pack
 * a class that has a page's worth of free chunks into one page fewer; shrink an index that is half
 * empty; evict. Eviction takes the least worthy items of any class, so packing is all that it takes
 * for pages to move to the classes that use them better. */
#include "eviction.h"

#include "kit/bytes.h"
#include "sweep.h"

static bool free_dead(pc_engine *engine, pc_time now, enum class_event event) {
    uint32_t page = dead_search_next(&engine->dead_search, &engine->pages, &engine->flushes, now);
    if (page != NO_PAGE)
        sweep_dead(engine, page, now, event);
    return page != NO_PAGE;
}

static bool pack(pc_engine *engine, pc_time now) {
    for (unsigned i = 0; i < engine->shard_count; i++) {
        uint8_t class_id = slabs_find_roomy(&engine->shards[i].slabs);
        if (class_id && sweep_drain(engine, &engine->shards[i], class_id, now, false))
            return true;
    }
    return false;
}

static bool shrink_index(pc_engine *engine) {
    for (unsigned i = 0; i < engine->shard_count; i++)
        if (index_shrink(&engine->shards[i].index))
            return true;
    return false;
}

bool eviction_make_room(pc_engine *engine) {
    pc_time now = items_now(engine);
    if (heap_trim(&engine->blobs.heap) || free_dead(engine, now, EVENT_RECLAIMED) ||
        pack(engine, now) || shrink_index(engine))
        return true;
    if (!engine->evict || items_count(engine) == 0)
        return heap_discard(&engine->blobs.heap);
    if (engine->plain_lru)
        sweep_oldest(engine, now);
    else
        sweep_least_worth(engine, now);
    return true;
}

void eviction_learn(pc_engine *engine) {
    uint64_t unused = tally_get(&engine->pages.spares) * page_size(&engine->pages) +
                      tally_get(&engine->blobs.heap.idle);
    policy_learn(&engine->policy, items_count(engine),
                 larger(tally_get(&engine->pages.charged), unused) - unused);
}

void eviction_prefer_dead(pc_engine *engine, pc_time now) {
    if (!engine->has_vacated)
        free_dead(engine, now, EVENT_CRAWLER_RECLAIMED);
}

pc_status default_set_limit(pc_engine *engine, uint64_t bytes) {
    if (bytes > engine->pages.memory.size)
        return PC_INVALID;
    tally_set(&engine->pages.limit, bytes);
    return PC_OK;
}

bool default_reclaim(pc_engine *engine) {
    if (pages_over_limit(&engine->pages))
        return pages_discard_spare(&engine->pages) || eviction_make_room(engine);
    return free_dead(engine, items_now(engine), EVENT_CRAWLER_RECLAIMED) || shrink_index(engine);
}

pc_status default_give_up_page(pc_engine *engine, uint32_t group) {
    if (group == 0 || group > engine->classes.blob_class)
        return PC_INVALID;
    for (unsigned i = 0; i < engine->shard_count; i++) {
        struct shard *shard = &engine->shards[i];
        if (tally_get(&shard->slabs.by_class[group].page_count) > 1 &&
            sweep_drain(engine, shard, (uint8_t)group, items_now(engine), engine->evict))
            return PC_OK;
    }
    return PC_NOT_FOUND;
}
