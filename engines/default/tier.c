/* The default engine as a tier. The type differs only because its user has a pc_engine too. */
#include "tier.h"

#include "change.h"
#include "eviction.h"
#include "items.h"
#include "read.h"
#include "start.h"
#include "store.h"

static pc_engine *engine_of(struct tier *tier) {
    return (pc_engine *)tier;
}

struct tier *tier_create(const pc_host *host, uint64_t limit, uint32_t threads) {
    enum { SMALLEST_ITEM = 14 };
    const struct setup setup = {.memory_limit = limit,
                                .usual_limit = limit / 4,
                                .threads = threads,
                                .evict = true,
                                .is_tier = true,
                                .min_size = SMALLEST_ITEM};
    pc_engine *engine;
    return start_engine(host, &setup, &engine) == PC_OK ? (struct tier *)engine : NULL;
}

void tier_destroy(struct tier *tier) {
    stop_engine(engine_of(tier));
}

void tier_get(struct tier *tier, pc_item *const items[], size_t count, pc_read *read) {
    uint32_t flags = read->flags;
    read->flags &= PC_PEEK | PC_NO_VALUE;
    default_get(engine_of(tier), items, count, read);
    read->flags = flags;
    for (size_t i = 0; i < count; i++)
        items[i]->header.group = 0;
}

void tier_release(struct tier *tier, pc_item *item) {
    default_release(engine_of(tier), item);
}

void tier_prefetch(struct tier *tier, pc_item *const items[], size_t count) {
    default_prefetch(engine_of(tier), items, count);
}

bool tier_peek(struct tier *tier, const char *key, size_t size, pc_header *header) {
    pc_item item = {.key = key, .key_size = (uint32_t)size};
    tier_get(tier, (pc_item *[]){&item}, 1, &(pc_read){.flags = PC_PEEK | PC_NO_VALUE});
    *header = item.header;
    return item.status == PC_OK;
}

void tier_put(struct tier *tier, const pc_item *item) {
    enum { LARGEST_SHARE = 8 };
    pc_engine *engine = engine_of(tier);
    if (item->value_size > tally_get(&engine->pages.limit) / LARGEST_SHARE ||
        store_copy(engine, item) != PC_OK)
        tier_remove(tier, item->key, item->key_size);
}

void tier_remove(struct tier *tier, const char *key, size_t size) {
    pc_item item = {.key = key, .key_size = (uint32_t)size};
    default_remove(engine_of(tier), &item, &(pc_write){0});
}

void tier_flush(struct tier *tier, uint64_t revision) {
    items_flush_through(engine_of(tier), revision);
}

bool tier_set_limit(struct tier *tier, uint64_t bytes) {
    return default_set_limit(engine_of(tier), bytes) == PC_OK;
}

bool tier_reclaim(struct tier *tier) {
    return default_reclaim(engine_of(tier));
}

struct tier_size tier_size(struct tier *tier) {
    const pc_engine *engine = engine_of(tier);
    return (struct tier_size){items_count(engine), tally_get(&engine->pages.charged)};
}
