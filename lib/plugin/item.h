/* An engine's item, from and to spans. */
#ifndef PLUGIN_ITEM_H
#define PLUGIN_ITEM_H

#include "base/span.h"
#include <plugcached/engine.h>

static inline pc_item item_for(struct span key) {
    return (pc_item){.size = sizeof(pc_item), .key = key.bytes, .key_size = (uint32_t)key.size};
}

/* The same in place, for the fast paths: copying what was just written stalls the processor. */
static inline void item_init(pc_item *item, struct span key) {
    memset(item, 0, sizeof *item);
    item->size = sizeof *item;
    item->key = key.bytes;
    item->key_size = (uint32_t)key.size;
}

static inline struct span item_key(const pc_item *item) {
    return (struct span){item->key, item->key_size};
}

static inline struct span item_value(const pc_item *item) {
    return (struct span){item->value ? item->value : "", item->value_size};
}

#endif
