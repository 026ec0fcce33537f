/* The default engine as a tier of another: it holds copies of that engine's hot items, with their
 * headers as they are. It may drop any at any time. Any thread may call. */
#ifndef DEFAULT_TIER_H
#define DEFAULT_TIER_H

#include <plugcached/engine.h>

struct tier;

/* Returns NULL after logging why. The limit is expected to fall. */
struct tier *tier_create(const pc_host *host, uint64_t limit, uint32_t threads);
void tier_destroy(struct tier *tier);

/* As in engine.h. A handle is an even address. */
void tier_get(struct tier *tier, pc_item *const items[], size_t count, pc_read *read);
void tier_release(struct tier *tier, pc_item *item);
void tier_prefetch(struct tier *tier, pc_item *const items[], size_t count);

/* Gives a key's header without counting an access, if the key is there. */
bool tier_peek(struct tier *tier, const char *key, size_t size, pc_header *header);
/* Afterwards the key has this item, or none. */
void tier_put(struct tier *tier, const pc_item *item);
void tier_remove(struct tier *tier, const char *key, size_t size);
/* Drops the items up to this revision, also those that are put later. */
void tier_flush(struct tier *tier, uint64_t revision);

/* Fails for lack of address space. Call tier_reclaim to get down to it. */
bool tier_set_limit(struct tier *tier, uint64_t bytes);
/* Frees a little, and returns whether there may be more. */
bool tier_reclaim(struct tier *tier);

struct tier_size {
    uint64_t items, bytes;
};
struct tier_size tier_size(struct tier *tier);

#endif
