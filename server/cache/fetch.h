/* Reading: get, touch, get-and-touch, and the meta get. */
#ifndef CACHE_FETCH_H
#define CACHE_FETCH_H

#include "cache.h"

/* Looks up a batch of keys and counts nothing. Of several keys, the engine may leave some
 * PC_UNSUPPORTED, to be asked for again. */
void cache_lookup(struct caller *caller, pc_item *const items[], size_t count);
/* Call this for each of those items that is used. `options` are its operation's. */
enum outcome cache_count_lookup(struct caller *caller, const pc_item *item, uint32_t options);

/* Lets the engine prefetch keys that are about to be used. */
void cache_prefetch(const struct cache *cache, pc_item *const items[], size_t count);

/* Returns whether the engine has started to read these keys from its disk. It then calls the
 * caller's resume, and until then the keys are best left alone. */
bool cache_read_ahead(struct caller *caller, pc_item *const items[], size_t count, uint32_t flags);

/* Whether the item's next meta get wins the recache, which takes cache_claim. */
bool cache_awaits_winner(const pc_item *item);
/* Whether cache_fetch would win the recache now, which is a write. */
bool cache_would_win(struct caller *caller, const struct operation *op);
/* As cache_fetch, but the values of the last cache_lookup stay as they are. */
void cache_claim(struct caller *caller, const struct operation *op, struct result *result);
/* One key, with any of touch, create and recache. */
void cache_fetch(struct caller *caller, const struct operation *op, struct result *result);
/* One key, neither used nor counted. */
enum outcome cache_peek(struct caller *caller, pc_item *item, uint32_t flags);

#endif
