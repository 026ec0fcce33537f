/* A few bytes of the server's own. They last as long as the engine's items. */
#ifndef CACHE_METADATA_H
#define CACHE_METADATA_H

#include "cache.h"

/* Appends nothing if none were saved. *lacks_items says that the engine has lost items since; the
 * bytes must then be saved again. */
bool cache_load_metadata(struct cache *cache, struct buffer *bytes, bool *lacks_items);
/* Returns once they are durable. */
bool cache_save_metadata(struct cache *cache, struct span bytes);
/* Some engines keep them as an item, the note, which must be saved again when it is lost. */
bool cache_lost_metadata(struct cache *cache);
bool cache_has_note(struct cache *cache);
bool cache_is_note(struct span key);

#endif
