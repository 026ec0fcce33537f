/* Making room. In order of preference: free dead items; pack a class that has a page's worth of
 * free chunks into one page fewer; evict. Eviction takes the stalest items of any class, so
 * packing is all that it takes for pages to move to the classes that use them better. */
#include "room.h"

#include "calls.h"
#include "sweep.h"

static bool holds_dead(const pc_engine *engine, uint32_t number, pc_time now) {
    const struct page *page = &engine->pages.table[number];
    return page->class_id != 0 &&
           (page->earliest_expiry <= now || page->swept_flush != engine->flushes);
}

/* A new round starts each second and after each flush; nothing dies in between. */
static uint32_t find_dead_page(pc_engine *engine, pc_time now) {
    struct dead_search *search = &engine->dead_search;
    bool outdated = search->started_at < now || search->started_flush != engine->flushes;
    if (!outdated && search->remaining == 0)
        return NO_PAGE;
    lock_acquire(&search->lock);
    uint32_t count = outdated ? engine->pages.count : search->page_count;
    uint32_t remaining = outdated ? count : search->remaining;
    uint32_t found = NO_PAGE;
    if (outdated) {
        search->remaining = search->page_count = count;
        search->started_at = (uint32_t)now;
        search->started_flush = engine->flushes;
    }
    for (; remaining > 0 && found == NO_PAGE; remaining--) {
        search->position = search->position + 1 < count ? search->position + 1 : 0;
        if (holds_dead(engine, search->position, now))
            found = search->position;
    }
    search->remaining = remaining;
    lock_release(&search->lock);
    return found;
}

static bool free_dead(pc_engine *engine, pc_time now, enum class_event event) {
    uint32_t page = find_dead_page(engine, now);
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

static uint64_t item_count(const pc_engine *engine) {
    uint64_t count = 0;
    for (unsigned i = 0; i < engine->shard_count; i++)
        count += tally_get(&engine->shards[i].index.entries);
    return count;
}

bool room_make(pc_engine *engine) {
    pc_time now = items_now(engine);
    blobs_trim(&engine->blobs);
    if (free_dead(engine, now, EVENT_RECLAIMED) || pack(engine, now))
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

void room_prefer_dead(pc_engine *engine, pc_time now) {
    if (!engine->has_vacated)
        free_dead(engine, now, EVENT_CRAWLER_RECLAIMED);
}

bool default_reclaim(pc_engine *engine) {
    if (pages_over_limit(&engine->pages))
        return pages_discard_spare(&engine->pages) || room_make(engine);
    blobs_trim(&engine->blobs);
    return free_dead(engine, items_now(engine), EVENT_CRAWLER_RECLAIMED);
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
