/* flush_prefix. Each key is removed as a delete would, so that is durable and replicated. */
#include "flush_prefix.h"

#include "maintenance.h"
#include "observe.h"
#include "steps.h"

/* Few enough to keep a turn short. */
enum { STEPS_MAX = 64, KEY_BYTES_ENOUGH = 16 << 10 };

struct search {
    struct span prefix;
    struct buffer found; /* each is a struct finding, and then its key */
};

struct finding {
    uint32_t key_size, value_size;
    uint32_t is_message;
};

static void consider(void *context, const pc_item *item) {
    struct search *search = context;
    bool is_message = item->header.marks & MARK_MESSAGE;
    size_t needed = search->prefix.size + (is_message ? MESSAGE_SUFFIX : 0);
    if ((is_message || !is_tombstone(item)) && item->key_size >= needed &&
        memcmp(item->key, search->prefix.bytes, search->prefix.size) == 0) {
        const struct finding finding = {item->key_size, item->value_size, is_message};
        buffer_append(&search->found, &finding, sizeof finding);
        buffer_append_span(&search->found, item_key(item));
    }
}

static enum outcome remove_key(struct caller *caller, struct span key, struct finding finding) {
    bool is_message = finding.is_message;
    struct cache *cache = caller->cache;
    pc_item item = item_for(key);
    if (is_message && cache->queues)
        queue_index_note_absent(cache->queues, key);
    pc_status status =
        step_remove(caller, &item, is_message ? write_if(PC_ALWAYS) : write_if_visible());
    item.value_size = finding.value_size;
    if (!is_message)
        observe_removal(cache, "flush_prefix", key, status == PC_OK ? &item : NULL);
    if (status == PC_OK || status == PC_NOT_FOUND)
        return OUTCOME_DONE;
    if (is_message && cache->queues)
        queue_index_note_message(cache->queues, key);
    return outcome_of(status);
}

enum outcome cache_flush_prefix(struct caller *caller, struct span prefix, uint64_t *cursor,
                                bool *is_partial) {
    struct search search = {.prefix = prefix};
    enum outcome outcome;
    int steps = 0;
    if (!caller->cache->settings->flush_enabled)
        return OUTCOME_FLUSH_PREFIX_DISABLED;
    if (!caller->cache->list)
        return OUTCOME_CANNOT_LIST;
    do {
        outcome = cache_list(caller->cache, cursor, true, consider, &search);
        *is_partial |= outcome == OUTCOME_PASSED_OVER;
        outcome = outcome == OUTCOME_PASSED_OVER ? OUTCOME_DONE : outcome;
    } while (outcome == OUTCOME_DONE && *cursor != 0 && ++steps < STEPS_MAX &&
             search.found.size < KEY_BYTES_ENOUGH);
    outcome = search.found.failed ? OUTCOME_NO_MEMORY : outcome;
    for (struct span rest = buffer_span(&search.found); outcome == OUTCOME_DONE && rest.size > 0;) {
        struct finding finding;
        memcpy(&finding, rest.bytes, sizeof finding);
        outcome = remove_key(caller, (struct span){rest.bytes + sizeof finding, finding.key_size},
                             finding);
        rest = span_after(rest, sizeof finding + finding.key_size);
    }
    buffer_free(&search.found);
    if (outcome != OUTCOME_DONE)
        return outcome;
    if (*cursor != 0)
        return OUTCOME_UNFINISHED;
    /* A key that was not found may have been removed by a write that no replica has yet, so there
     * is always an entry to wait for. It may also have been evicted here alone. */
    log_change(caller, cache_may_evict(caller->cache) ? CHANGE_PREFIX : CHANGE_ITEM, prefix);
    return *is_partial ? OUTCOME_IO_ERROR : OUTCOME_DONE;
}
