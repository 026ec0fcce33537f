/* What the observers are told. */
#include "observe.h"

#include <inttypes.h>

static void note_hot(struct caller *caller, struct observation observation, struct span key,
                     uint64_t bytes) {
    if (observation.is_sampled)
        hot_keys_note(caller->cache->hot_keys, &caller->sampler, observation.hash, key, bytes);
}

static bool is_for_curve(const struct cache *cache, struct observation observation) {
    return curve_samples(&cache->curve, observation.hash);
}

/* The item is NULL after a miss. */
static void tell_of_lookup(struct caller *caller, struct span key, const pc_item *item) {
    if (watchers_want(&caller->cache->watchers, WATCH_FETCHERS))
        watchers_tell(&caller->cache->watchers, WATCH_FETCHERS, "item_get", key,
                      "status=%s clsid=%u cfd=%d size=%" PRIu32, item ? "found" : "not_found",
                      item ? shown_class(item) : 0, caller->client, item ? item->value_size : 0);
}

void observe_get(struct caller *caller, struct observation observation, const pc_item *item,
                 bool counts_as_get) {
    struct cache *cache = caller->cache;
    const pc_item *found = item->status == PC_OK ? item : NULL;
    note_hot(caller, observation, item_key(item), found ? item->value_size : 0);
    if (counts_as_get && is_for_curve(cache, observation))
        curve_note_get(&cache->curve, observation.hash, found, cache_now(cache));
    tell_of_lookup(caller, item_key(item), found);
}

static const char *status_name(enum outcome outcome) {
    switch (outcome) {
    case OUTCOME_DONE:
        return "stored";
    case OUTCOME_EXISTS:
        return "exists";
    case OUTCOME_NOT_FOUND:
        return "not_found";
    case OUTCOME_TOO_LARGE:
        return "too_large";
    case OUTCOME_NO_MEMORY:
        return "no_memory";
    default:
        return "not_stored";
    }
}

void observe_store(struct caller *caller, struct observation observation,
                   const struct operation *op, const pc_item *item, enum outcome outcome) {
    static const char *const commands[] = {[STORE_SET] = "set",
                                           [STORE_ADD] = "add",
                                           [STORE_REPLACE] = "replace",
                                           [STORE_APPEND] = "append",
                                           [STORE_PREPEND] = "prepend"};
    struct cache *cache = caller->cache;
    pc_time now = cache_now(cache);
    note_hot(caller, observation, op->key, item->value_size);
    if (outcome == OUTCOME_DONE && !(op->options & OP_QUEUE) && is_for_curve(cache, observation))
        curve_note_store(&cache->curve, observation.hash, item, now);
    if (watchers_want(&cache->watchers, WATCH_MUTATIONS))
        watchers_tell(
            &cache->watchers, WATCH_MUTATIONS, "item_store", op->key,
            "status=%s cmd=%s ttl=%" PRId64 " clsid=%u cfd=%d size=%" PRIu32, status_name(outcome),
            op->mode == STORE_SET && op->options & OP_COMPARE ? "cas" : commands[op->mode],
            item->header.expiry > now ? item->header.expiry - now : 0, shown_class(item),
            caller->client, item->value_size);
}

void observe_count(struct caller *caller, struct observation observation, struct span key,
                   const struct result *result) {
    bool was_there = !result->created && result->outcome != OUTCOME_NOT_FOUND &&
                     result->outcome != OUTCOME_NOT_STORED;
    tell_of_lookup(caller, key, was_there ? &result->item : NULL);
    if (result->created)
        observe_store(caller, observation, &(struct operation){.key = key, .mode = STORE_ADD},
                      &result->item, result->outcome);
    else
        note_hot(caller, observation, key, 0);
}

void observe_delete(struct caller *caller, struct observation observation,
                    const struct operation *op, const pc_item *item) {
    note_hot(caller, observation, op->key, 0);
    observe_removal(caller->cache, op->options & OP_META ? "md" : "delete", op->key, item);
}

void observe_removal(struct cache *cache, const char *command, struct span key,
                     const pc_item *item) {
    uint64_t hash = quick_hash(key, cache->seed);
    if (curve_samples(&cache->curve, hash))
        curve_note_removal(&cache->curve, hash, cache_now(cache));
    if (item && watchers_want(&cache->watchers, WATCH_DELETIONS))
        watchers_tell(&cache->watchers, WATCH_DELETIONS, "deleted", key,
                      "cmd=%s clsid=%u size=%" PRIu32, command, shown_class(item),
                      item->value_size);
}
