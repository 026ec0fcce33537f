/* What an engine's extensions offer: the listing, backups and housekeeping. */
#include "maintenance.h"

#include "steps.h"

struct filter {
    const struct cache *cache;
    pc_visit *visit;
    void *context;
};

static void visit_unless_tombstone(void *context, const pc_item *item) {
    const struct filter *filter = context;
    pc_item shown = *item;
    hide_cas(filter->cache, &shown);
    const char *prefix = filter->cache->settings->queue_prefix;
    /* To fetch such a key would take a message. Only a primary without --queues can send one. */
    if (!is_tombstone(item) && !(prefix && span_starts_with(item_key(item), prefix)))
        filter->visit(filter->context, &shown);
}

enum outcome cache_list(struct cache *cache, uint64_t *cursor, bool with_tombstones,
                        pc_visit *visit, void *context) {
    struct filter filter = {cache, visit, context};
    uint64_t before = *cursor;
    enum outcome outcome = outcome_of(cache->list->step(
        cache->engine.engine, cursor, with_tombstones ? visit : visit_unless_tombstone,
        with_tombstones ? context : &filter));
    return outcome == OUTCOME_IO_ERROR && *cursor != before ? OUTCOME_PASSED_OVER : outcome;
}

pc_status cache_set_limit(struct cache *cache, uint64_t bytes) {
    pc_status status = cache->memory.set_limit
                           ? cache->memory.set_limit(cache->engine.engine, bytes)
                           : PC_UNSUPPORTED;
    if (status == PC_OK)
        cache->memory_limit = bytes;
    return status;
}

pc_status cache_give_up_page(struct cache *cache, uint32_t group) {
    return cache->memory.give_up_page ? cache->memory.give_up_page(cache->engine.engine, group)
                                      : PC_NOT_FOUND;
}

pc_status cache_backup(struct cache *cache) {
    return cache->backup ? cache->backup->take(cache->engine.engine) : PC_UNSUPPORTED;
}

bool cache_reclaim(struct cache *cache) {
    int64_t deadline = nanoseconds_of(CLOCK_MONOTONIC) + NANOSECONDS / 4000;
    while (cache->memory.reclaim && cache->memory.reclaim(cache->engine.engine))
        if (nanoseconds_of(CLOCK_MONOTONIC) > deadline)
            return true;
    return false;
}
