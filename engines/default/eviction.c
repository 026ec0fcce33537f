/* Making room. In order of preference: free dead items; pack a class that has a page's worth of
 * free chunks into one page fewer; shrink an index that is half empty; evict. Eviction takes the
 * stalest items of any class, so packing is all that it takes for pages to move to the classes that
 * use them better. */
#include "eviction.h"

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

static uint64_t item_count(const pc_engine *engine) {
    uint64_t count = 0;
    for (unsigned i = 0; i < engine->shard_count; i++)
        count += tally_get(&engine->shards[i].index.entries);
    return count;
}

bool eviction_make_room(pc_engine *engine) {
    pc_time now = items_now(engine);
    blobs_trim(&engine->blobs);
    if (free_dead(engine, now, EVENT_RECLAIMED) || pack(engine, now) || shrink_index(engine))
        return true;
    uint64_t items = item_count(engine);
    if (!engine->evict || items == 0)
        return false;
    policy_scale(&engine->policy, items);
    if (engine->plain_lru)
        sweep_oldest(engine, now);
    else
        sweep_stale(engine, now);
    return true;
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
    blobs_trim(&engine->blobs);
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
