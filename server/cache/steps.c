/* The steps that the cache's commands are made of. */
#include "steps.h"

struct lookup step_look_up(struct caller *caller, struct span key, uint32_t flags) {
    struct lookup seen = {.item = item_for(key)};
    pc_read read = {.flags = flags, .room = caller->room, .room_size = caller->room_size};
    seen.status = storage_get(&caller->cache->storage, &seen.item, read);
    seen.unchanged = write_if_still(seen.status == PC_OK ? &seen.item.header : NULL);
    if (seen.status == PC_OK && is_tombstone(&seen.item)) {
        cache_release(caller->cache, &seen.item);
        seen.status = PC_NOT_FOUND;
    }
    return seen;
}
