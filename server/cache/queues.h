/* What the commands mean for a queue. queue_index.h says how messages are kept. */
#ifndef CACHE_QUEUES_H
#define CACHE_QUEUES_H

#include "cache.h"

static inline bool queues_have_key(const struct cache *cache, struct span key) {
    return cache->queues && span_starts_with(key, cache->settings->queue_prefix);
}

/* For such a key: whether all of it can be a queue's name. */
bool queues_take_name(const struct cache *cache, struct span name);

/* Builds the index from the engine's keys, or says why not. */
bool queues_load(struct cache *cache);
/* For a message that has come from a primary. False if memory ran out. */
bool queues_note_import(struct caller *caller, struct span key);

/* As cache_store, for a set. */
void queues_append(struct caller *caller, const struct operation *op, struct result *result);

/* These two give the oldest message in result->item, which is to be released. OUTCOME_UNFINISHED
 * means that many had expired, and that the caller should ask again. The second removes it, unless
 * `open` is given: that is then to be closed or aborted. */
void queues_peek(struct caller *caller, struct span name, uint32_t flags, struct result *result);
void queues_take(struct caller *caller, struct span name, struct claim *open,
                 struct result *result);

/* If closing fails, the read is aborted. Aborting never waits. */
enum outcome queues_close(struct caller *caller, struct span name, const struct claim *open);
void queues_abort(const struct cache *cache, const struct claim *open);

/* Has the engine fetch the next messages of a long queue. Returns as cache_read_ahead does. */
bool queues_read_ahead(struct caller *caller, struct span name);

/* Removes some of the messages that the queue had at the first call, which sets *end for the later
 * ones. OUTCOME_UNFINISHED if there are more. */
enum outcome queues_drop(struct caller *caller, struct span name, bool has_begun, uint64_t *end);

/* For `stats queues`. False if memory ran out. */
bool queues_report(struct caller *caller, pc_emit *emit, void *context);

#endif
