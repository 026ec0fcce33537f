/* Appending to queues, and taking from them. A message's CAS is the time at which it came. */
#include "queues.h"

#include "base/encoding.h"
#include "base/number.h"
#include "fetch.h"
#include "maintenance.h"
#include "number_set.h"
#include "observe.h"
#include "steps.h"
#include "store.h"

#include <inttypes.h>

/* STEPS_MAX keeps a turn short. */
enum {
    QUEUE_NAME_MAX = 240,
    KEY_MAX = QUEUE_NAME_MAX + MESSAGE_SUFFIX,
    STEPS_MAX = 2048,
    AHEAD = 64
};

bool queues_take_name(const struct cache *cache, struct span name) {
    struct span own = span_after(name, strlen(cache->settings->queue_prefix));
    return name.size <= QUEUE_NAME_MAX && (own.size == 0 || !memchr(own.bytes, '/', own.size));
}

struct loading {
    struct cache *cache;
    uint64_t strays;
    bool failed;
};

static void load_key(void *context, const pc_item *item) {
    struct loading *loading = context;
    if (item->header.marks & MARK_MESSAGE)
        loading->failed |= !queue_index_note_message(loading->cache->queues, item_key(item));
    else
        loading->strays += !is_tombstone(item) && queues_have_key(loading->cache, item_key(item));
}

bool queues_load(struct cache *cache) {
    struct loading loading = {.cache = cache};
    uint64_t cursor = 0;
    bool is_partial = false;
    do {
        enum outcome outcome = cache_list(cache, &cursor, true, load_key, &loading);
        is_partial |= outcome == OUTCOME_PASSED_OVER;
        if (outcome != OUTCOME_DONE && outcome != OUTCOME_PASSED_OVER)
            return complain("--queues: the engine cannot list its keys");
    } while (cursor != 0 && !loading.failed);
    if (is_partial)
        complain("--queues: some keys cannot be read, so messages may be missing");
    if (loading.strays > 0)
        return complain("--queues: the prefix \"%s\" would hide ordinary items, %" PRIu64
                        " of them; delete those, or choose another",
                        cache->settings->queue_prefix, loading.strays);
    return !loading.failed || complain("out of memory for the queues");
}

/* The item's key is `name` afterwards. */
static pc_status read_message(struct caller *caller, struct span name, uint64_t number,
                              uint32_t flags, pc_item *item) {
    char room[KEY_MAX];
    pc_read read = {.flags = PC_PEEK | flags, .room = caller->room, .room_size = caller->room_size};
    item_init(item, message_key(room, name, number));
    item->status = storage_get(&caller->cache->storage, item, read);
    item->key = name.bytes;
    item->key_size = (uint32_t)name.size;
    item->header.marks = 0;
    return item->status;
}

static pc_status remove_message(struct caller *caller, struct span name, uint64_t number) {
    char room[KEY_MAX];
    pc_item item;
    item_init(&item, message_key(room, name, number));
    pc_status status = step_remove(caller, &item, write_if(PC_ALWAYS));
    return status == PC_NOT_FOUND ? PC_OK : status;
}

void queues_peek(struct caller *caller, struct span name, uint32_t flags, struct result *result) {
    struct queue_index *index = caller->cache->queues;
    for (int step = 0; step < STEPS_MAX; step++) {
        uint64_t number;
        if (queue_index_list(index, name, &number, 1) == 0) {
            result->outcome = OUTCOME_NOT_FOUND;
            return;
        }
        result->outcome = outcome_of(read_message(caller, name, number, flags, &result->item));
        result->expiry_before = result->item.header.expiry;
        if (result->outcome != OUTCOME_NOT_FOUND)
            return;
        queue_index_expire(index, name, number);
    }
    result->outcome = OUTCOME_UNFINISHED;
}

/* Returns when the oldest message came; or 0 if there is none, or -1 if more may have expired. */
static pc_time drop_expired(struct caller *caller, struct span name) {
    struct result result = {0};
    if (name.size > QUEUE_NAME_MAX)
        return 0;
    queues_peek(caller, name, PC_NO_VALUE, &result);
    cache_release(caller->cache, &result.item);
    return result.outcome == OUTCOME_DONE         ? (pc_time)result.item.header.cas
           : result.outcome == OUTCOME_UNFINISHED ? -1
                                                  : 0;
}

static struct span next_name(struct span *rest) {
    struct span name = {rest->bytes + 2, get_big_endian(rest->bytes, 2)};
    *rest = span_after(*rest, 2 + name.size);
    return name;
}

/* So that queues whose messages have all expired make way for a new one. */
static void trim_all_if_crowded(struct caller *caller) {
    struct buffer names = {0};
    if (!queue_index_begin_trim(caller->cache->queues, cache_now(caller->cache)))
        return;
    queue_index_names(caller->cache->queues, &names);
    for (struct span rest = buffer_span(&names); !names.failed && rest.size > 0;)
        drop_expired(caller, next_name(&rest));
    buffer_free(&names);
}

/* There may be no consumer to do this. */
static void trim_now_and_then(struct caller *caller, struct span name, uint64_t number) {
    if (number % NUMBERS_PER_PAGE == NUMBERS_PER_PAGE - 1)
        drop_expired(caller, name);
}

/* The primary logs no expiry, so a replica finds that for itself. */
bool queues_note_import(struct caller *caller, struct span key) {
    struct queue_index *index = caller->cache->queues;
    struct span name;
    uint64_t number;
    if (!split_message_key(key, &name, &number))
        return true;
    if (!queue_index_describe(index, name, &(struct queue_figures){0}))
        trim_all_if_crowded(caller);
    trim_now_and_then(caller, name, number);
    return queue_index_note_message(index, key);
}

static enum outcome take_place(struct caller *caller, struct span name, struct claim *claim) {
    enum outcome outcome = queue_index_append(caller->cache->queues, name, claim);
    for (bool may_help = true;
         may_help && (outcome == OUTCOME_QUEUE_FULL || outcome == OUTCOME_QUEUE_LIMIT);) {
        may_help = outcome == OUTCOME_QUEUE_FULL && drop_expired(caller, name) < 0;
        if (outcome == OUTCOME_QUEUE_LIMIT)
            trim_all_if_crowded(caller);
        outcome = queue_index_append(caller->cache->queues, name, claim);
    }
    return outcome;
}

/* A flush or a delete that has overtaken the write counts as having come after it. */
static enum outcome store_message(struct caller *caller, struct span name,
                                  const struct claim *claim, pc_item *item) {
    char room[KEY_MAX];
    struct span key = message_key(room, name, claim->number);
    item->key = key.bytes;
    item->key_size = (uint32_t)key.size;
    pc_status status = step_store(caller, item, write_if(PC_ALWAYS));
    item->key = name.bytes;
    item->key_size = (uint32_t)name.size;
    if (!queue_index_end_claim(caller->cache->queues, claim,
                               status == PC_OK ? ENDING_RELEASED : ENDING_REMOVED, true) &&
        status == PC_OK)
        status = remove_message(caller, name, claim->number);
    return outcome_of(status);
}

static enum outcome append(struct caller *caller, const struct operation *op, pc_item *item) {
    struct cache *cache = caller->cache;
    struct claim claim;
    if (!cache_fits(
            cache,
            &(struct operation){.key.size = op->key.size + MESSAGE_SUFFIX, .flags = op->flags},
            item->value_size))
        return OUTCOME_TOO_LARGE;
    enum outcome outcome = take_place(caller, op->key, &claim);
    if (outcome != OUTCOME_DONE)
        return outcome;
    item->header = (pc_header){.cas = (uint64_t)cache_now(cache),
                               .expiry = clock_expiry(&cache->clock, op->exptime),
                               .flags = op->flags,
                               .marks = MARK_TOMBSTONE | MARK_MESSAGE};
    outcome = store_message(caller, op->key, &claim, item);
    trim_now_and_then(caller, op->key, claim.number);
    return outcome;
}

void queues_append(struct caller *caller, const struct operation *op, struct result *result) {
    result->outcome = append(caller, op, &result->item);
    hide_cas(caller->cache, &result->item);
    struct observation observation;
    if (is_observed(caller, op->key, WATCH_MUTATIONS, &observation))
        observe_store(caller, observation, op, &result->item, result->outcome);
    if (result->outcome != OUTCOME_DONE) {
        if (result->outcome != OUTCOME_IO_ERROR)
            count_one(caller->counters, result->outcome == OUTCOME_TOO_LARGE
                                            ? COUNT_STORE_TOO_LARGE
                                            : COUNT_STORE_NO_MEMORY);
        return;
    }
    count_in_group(caller->counters, COUNT_CMD_SET, result->item.header.group);
    count_one(caller->counters, COUNT_TOTAL_ITEMS);
}

/* A message that the disk cannot give must not stop its queue for good. */
static enum ending ending_for(pc_status reading) {
    return reading == PC_NOT_FOUND  ? ENDING_EXPIRED
           : reading == PC_IO_ERROR ? ENDING_SET_ASIDE
                                    : ENDING_RELEASED;
}

static pc_status remove_claimed(struct caller *caller, struct span name,
                                const struct claim *claim) {
    pc_status status = remove_message(caller, name, claim->number);
    queue_index_end_claim(caller->cache->queues, claim,
                          status == PC_OK ? ENDING_REMOVED : ENDING_RELEASED, false);
    return status;
}

void queues_take(struct caller *caller, struct span name, struct claim *open,
                 struct result *result) {
    struct queue_index *index = caller->cache->queues;
    struct claim claim;
    pc_status status = PC_NOT_FOUND;
    int step = 0;
    for (;
         status == PC_NOT_FOUND && step < STEPS_MAX && queue_index_claim_first(index, name, &claim);
         step++) {
        status = read_message(caller, name, claim.number, 0, &result->item);
        if (status != PC_OK)
            queue_index_end_claim(index, &claim, ending_for(status), false);
    }
    if (status == PC_OK)
        claim.size = name.size + result->item.value_size;
    if (status == PC_OK && open)
        *open = claim;
    else if (status == PC_OK && (status = remove_claimed(caller, name, &claim)) != PC_OK)
        cache_release(caller->cache, &result->item);
    result->expiry_before = result->item.header.expiry;
    result->outcome =
        status == PC_NOT_FOUND && step == STEPS_MAX ? OUTCOME_UNFINISHED : outcome_of(status);
}

enum outcome queues_close(struct caller *caller, struct span name, const struct claim *open) {
    if (queue_index_has(caller->cache->queues, open))
        return outcome_of(remove_claimed(caller, name, open));
    queues_abort(caller->cache, open);
    return OUTCOME_DONE;
}

void queues_abort(const struct cache *cache, const struct claim *open) {
    queue_index_end_claim(cache->queues, open, ENDING_RELEASED, false);
}

bool queues_read_ahead(struct caller *caller, struct span name) {
    uint64_t numbers[AHEAD];
    char keys[AHEAD][KEY_MAX];
    pc_item items[AHEAD];
    pc_item *pointers[AHEAD];
    size_t count = queue_index_look_ahead(caller->cache->queues, name, numbers, AHEAD);
    for (size_t i = 0; i < count; i++)
        item_init(pointers[i] = &items[i], message_key(keys[i], name, numbers[i]));
    if (count == 0)
        return false;
    cache_prefetch(caller->cache, pointers, count);
    return cache_read_ahead(caller, pointers, count, 0);
}

/* Each leaves the index first, so that a write of it that is under way sees that. */
static enum outcome drop_below(struct caller *caller, struct span name, uint64_t end) {
    struct queue_index *index = caller->cache->queues;
    for (int step = 0; step < STEPS_MAX && !cache_writes_would_wait(caller->cache); step++) {
        char room[KEY_MAX];
        uint64_t number;
        if (!queue_index_drop_first(index, name, end, &number)) {
            observe_removal(caller->cache, "delete", name, &(pc_item){0});
            return OUTCOME_DONE;
        }
        pc_status status = remove_message(caller, name, number);
        if (status != PC_OK) {
            queue_index_note_message(index, message_key(room, name, number));
            return outcome_of(status);
        }
    }
    return OUTCOME_UNFINISHED;
}

enum outcome queues_drop(struct caller *caller, struct span name, bool has_begun, uint64_t *end) {
    struct queue_figures figures = {.end = *end};
    bool exists = has_begun || queue_index_describe(caller->cache->queues, name, &figures);
    *end = figures.end;
    enum outcome outcome = exists ? drop_below(caller, name, *end) : OUTCOME_NOT_FOUND;
    /* A message that was not found may have been removed by a write that no replica has yet. */
    if (outcome == OUTCOME_DONE || outcome == OUTCOME_NOT_FOUND)
        note_absent(caller, name);
    return outcome;
}

static void report_queue(struct caller *caller, struct span name, struct buffer *label,
                         pc_emit *emit, void *context) {
    static const char *const fields[] = {"depth", "open", "age", "expired"};
    struct queue_figures figures;
    pc_time came = drop_expired(caller, name);
    pc_time now = cache_now(caller->cache);
    if (!queue_index_describe(caller->cache->queues, name, &figures))
        return;
    const uint64_t values[] = {figures.depth - figures.claimed, figures.claimed,
                               came > 0 && came < now ? (uint64_t)(now - came) : 0,
                               figures.expired};
    for (size_t i = 0; i < LENGTH_OF(fields); i++) {
        label->size = 0;
        escape_word(label, name);
        buffer_printf(label, ":%s%c", fields[i], '\0');
        if (!label->failed)
            emit(context, label->bytes, NULL, values[i]);
    }
}

bool queues_report(struct caller *caller, pc_emit *emit, void *context) {
    struct buffer names = {0};
    struct buffer label = {0};
    queue_index_names(caller->cache->queues, &names);
    for (struct span rest = buffer_span(&names); !names.failed && rest.size > 0;)
        report_queue(caller, next_name(&rest), &label, emit, context);
    bool is_whole = !names.failed && !label.failed;
    buffer_free(&names);
    buffer_free(&label);
    return is_whole;
}
