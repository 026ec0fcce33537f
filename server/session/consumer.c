/* Gets and deletes of queues. A request that is postponed runs again from its start, so each step
 * does nothing the second time. */
#include "consumer.h"

#include "cache/fetch.h"
#include "cache/queues.h"
#include "protocol/format.h"
#include "protocol/queue_key.h"
#include "protocol/text/format.h"
#include "suspension.h"
#include "wire/binary.h"

#include <stdlib.h>

enum { OPEN_READS_MAX = 8 };

struct consumer {
    bool has_hung_up;
    size_t open_count;
    struct claim open[OPEN_READS_MAX];
};

static void refuse(struct request *request, const char *error) {
    request_refuse(request, error);
    request->status = BINARY_INVALID;
}

/* `keys` is a text get's. It starts with a key. */
static bool has_queue_among(const struct cache *cache, struct span keys) {
    const char *prefix = cache->settings->queue_prefix;
    for (const char *found = keys.bytes;
         (found = memmem(found, (size_t)(span_end(keys) - found), prefix, strlen(prefix))); found++)
        if (found == keys.bytes || found[-1] == ' ')
            return true;
    return false;
}

static bool is_plain(const struct request *request) {
    const uint32_t harmless =
        OP_META | OP_BINARY | OP_BASE64_KEY | OP_MAY_WIN | OP_DROP_IF_HUGE | OP_UNCOUNTED;
    const struct operation *op = &request->op;
    switch (request->command) {
    case COMMAND_GET_KEYS:
    case COMMAND_FETCH:
        return !(op->options & ~(harmless | OP_PEEK | OP_NO_VALUE));
    case COMMAND_STORE:
        return op->mode == STORE_SET && !(op->options & ~(harmless | OP_TOUCH | OP_TOUCH_LAST)) &&
               op->new_cas == 0;
    default:
        return request->command == COMMAND_DELETE && !(op->options & ~harmless) && op->exptime == 0;
    }
}

/* A meta get that would not return the value, or not count as a use, only looks. */
static const char *classify_get(const struct cache *cache, struct operation *op,
                                struct span *name) {
    struct queue_key key;
    const char *error = queue_key_parse(op->key, strlen(cache->settings->queue_prefix), &key);
    bool looks = op->options & (OP_PEEK | OP_NO_VALUE | OP_UNCOUNTED);
    if (!error && looks && key.opens)
        return "CLIENT_ERROR /open needs the flag v, and not u";
    op->options |= (key.closes || key.aborts || !(looks || key.peeks)) ? OP_TAKE : 0;
    *name = key.name;
    return error;
}

void consumer_classify(const struct cache *cache, struct request *request) {
    struct operation *op = &request->op;
    if (request->command == COMMAND_GET_KEYS && has_queue_among(cache, request->words)) {
        struct span rest = request->words;
        op->key = span_next_word(&rest);
        if (span_next_word(&rest).size > 0 || op->key.size > cache->settings->key_max) {
            refuse(request, op->key.size > cache->settings->key_max
                                ? "CLIENT_ERROR the key is too long, with its options"
                                : "CLIENT_ERROR a get of a queue takes no other key");
            return;
        }
    } else if (!request_has_key(request) || !queues_have_key(cache, op->key)) {
        return;
    }
    struct span name = op->key;
    bool gets = request->command == COMMAND_GET_KEYS || request->command == COMMAND_FETCH;
    const char *error =
        !is_plain(request)
            ? "CLIENT_ERROR that key is a queue, which takes only set, get and delete"
        : gets ? classify_get(cache, op, &name)
               : NULL;
    if (!error && !queues_take_name(cache, name))
        error = "CLIENT_ERROR a queue's name has up to 240 bytes, and no slash";
    if (error)
        refuse(request, error);
    else
        op->options = (op->options | OP_QUEUE) & ~(uint32_t)OP_MAY_WIN;
}

static struct claim *find_open(struct consumer *consumer, struct span name) {
    for (size_t i = 0; i < consumer->open_count; i++)
        if (span_equals(queue_index_name(&consumer->open[i]), name))
            return &consumer->open[i];
    return NULL;
}

static enum outcome end_read(struct consumer *consumer, struct turn *turn,
                             const struct queue_key *key) {
    struct claim *open = key->closes || key->aborts ? find_open(consumer, key->name) : NULL;
    enum outcome outcome = OUTCOME_DONE;
    if (!open)
        return outcome;
    if (key->closes)
        outcome = queues_close(turn->caller, key->name, open);
    else
        queues_abort(turn->service->cache, open);
    *open = consumer->open[--consumer->open_count];
    return outcome;
}

static bool has_message(const struct turn *turn, struct span name) {
    return queue_index_list(turn->service->cache->queues, name, &(uint64_t){0}, 1) > 0;
}

static void await_message(struct turn *turn, const struct queue_key *key, bool takes) {
    struct awaited awaited = {.milliseconds = key->wait};
    awaited.list =
        queue_index_waiters(turn->service->cache->queues, key->name, takes, &awaited.topic);
    if (suspension_begin(turn, awaited) && has_message(turn, key->name))
        suspension_cancel(turn);
}

/* A client that has hung up takes nothing, and may have been resumed in place of another. */
static void pass_on(const struct turn *turn, struct span name) {
    uint64_t topic;
    struct wait_list *list = queue_index_waiters(turn->service->cache->queues, name, true, &topic);
    if (has_message(turn, name))
        wait_list_resume(list, topic, 1);
}

static void find_message(struct consumer *consumer, struct turn *turn, const struct queue_key *key,
                         uint32_t options, struct result *result) {
    bool takes = options & OP_TAKE;
    consumer->has_hung_up |= *turn->suspension && (*turn->suspension)->is_abandoned;
    if (consumer->has_hung_up) {
        pass_on(turn, key->name);
        return;
    }
    if (!takes)
        queues_peek(turn->caller, key->name, options & OP_NO_VALUE ? PC_NO_VALUE : 0, result);
    else if (queues_read_ahead(turn->caller, key->name))
        result->outcome = OUTCOME_UNFINISHED;
    else
        queues_take(turn->caller, key->name,
                    key->opens ? &consumer->open[consumer->open_count] : NULL, result);
    consumer->open_count += key->opens && result->outcome == OUTCOME_DONE;
    if (result->outcome == OUTCOME_NOT_FOUND && key->wait > 0)
        await_message(turn, key, takes);
}

static void get(struct consumer *consumer, struct turn *turn, const struct request *request,
                struct result *result) {
    const struct cache *cache = turn->service->cache;
    struct queue_key key;
    queue_key_parse(request->op.key, strlen(cache->settings->queue_prefix), &key);
    result->outcome = end_read(consumer, turn, &key);
    if (result->outcome != OUTCOME_DONE)
        return;
    result->outcome = OUTCOME_NOT_FOUND;
    if (key.opens && (consumer->open_count == OPEN_READS_MAX || find_open(consumer, key.name)))
        result->outcome = OUTCOME_READ_IS_OPEN;
    else if (key.opens || !(key.closes || key.aborts))
        find_message(consumer, turn, &key, request->op.options, result);
}

static void answer(struct turn *turn, const struct request *request, struct result *result) {
    const struct cache *cache = turn->service->cache;
    bool is_done = result->outcome == OUTCOME_DONE;
    result->item.key = request->op.key.bytes;
    result->item.key_size = (uint32_t)request->op.key.size;
    result->item.status = is_done ? PC_OK : PC_NOT_FOUND;
    hide_cas(cache, &result->item);
    if (request->command == COMMAND_DELETE && is_done)
        count_in_group(turn->caller->counters, COUNT_DELETE_HITS, 0);
    else if (request->command == COMMAND_DELETE)
        count_one(turn->caller->counters, COUNT_DELETE_MISSES);
    else
        cache_count_lookup(turn->caller, &result->item, request->op.options);
    if (request->command != COMMAND_GET_KEYS || outcome_text(result->outcome)) {
        format_result(turn->reply, request, result, cache);
        return;
    }
    if (is_done)
        text_format_value(turn->reply, &result->item, request->with_cas);
    reply_line(turn->reply, "END");
}

void consumer_run(struct consumer **own, struct turn *turn, const struct request *request) {
    struct consumer *consumer = *own ? *own : (*own = calloc(1, sizeof *consumer));
    struct result result = {.outcome = OUTCOME_NO_MEMORY};
    size_t start = turn->reply->bytes.size;
    if (!consumer) {
        format_error(turn->reply, request, result.outcome);
        return;
    }
    if (request->command == COMMAND_DELETE)
        result.outcome =
            queues_drop(turn->caller, request->op.key, turn->work->has_begun, &turn->work->cursor);
    else
        get(consumer, turn, request, &result);
    if (!turn_conclude(turn, result.outcome))
        return;
    answer(turn, request, &result);
    turn_defer_ack(turn, start, request);
    cache_release(turn->service->cache, &result.item);
}

void consumer_abort_all(struct consumer *consumer, const struct cache *cache) {
    while (consumer && consumer->open_count > 0)
        queues_abort(cache, &consumer->open[--consumer->open_count]);
}

void consumer_end(struct consumer **consumer, const struct cache *cache) {
    consumer_abort_all(*consumer, cache);
    free(*consumer);
    *consumer = NULL;
}
