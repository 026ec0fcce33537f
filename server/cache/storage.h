/* A running engine, with defaults for its optional functions. A function here has the contract of
 * its namesake in engine.h. The default for arithmetic is in arithmetic.c. */
#ifndef CACHE_STORAGE_H
#define CACHE_STORAGE_H

#include "plugin/item.h"

struct storage {
    const pc_functions *functions;
    pc_engine *engine;
};

static inline pc_write write_if(pc_condition condition) {
    return (pc_write){.size = sizeof(pc_write), .condition = condition};
}

/* A write that goes ahead only if the key is still as `seen`, or still absent if that is NULL. */
static inline pc_write write_if_still(const pc_header *seen) {
    pc_write write = write_if(seen ? PC_IF_UNCHANGED : PC_IF_ABSENT);
    if (seen)
        write.expected = *seen;
    return write;
}

/* Whether such a write failed because another came first, so that it is worth starting again. */
static inline bool lost_race(pc_status status) {
    return status == PC_EXISTS || status == PC_NOT_FOUND;
}

static inline void storage_release(const struct storage *storage, pc_item *item) {
    if (item->handle)
        storage->functions->release(storage->engine, item);
    item->handle = NULL;
}

/* A get of one key. Returns the item's status. */
pc_status storage_get(const struct storage *storage, pc_item *item, pc_read read);

bool storage_size_ok(const struct storage *storage, uint32_t key_size, uint32_t value_size);

/* Stores `first` followed by `second` as the item's value. */
pc_status storage_store_joined(const struct storage *storage, pc_item *item, struct span first,
                               struct span second, pc_write *write);

pc_status storage_touch(const struct storage *storage, pc_item *item, pc_write *write);

pc_status storage_stats(const struct storage *storage, const char *group, pc_emit *emit,
                        void *context);
/* One of the engine's general statistics, or 0. */
uint64_t storage_statistic(const struct storage *storage, const char *name);
void storage_reset_stats(const struct storage *storage);

#endif
