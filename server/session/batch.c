/* Batches. */
#include "batch.h"

#include "cache/fetch.h"
#include "protocol/format.h"
#include "protocol/text/format.h"
#include "upload.h"

/* A disk engine or a wrapper may copy each large value that it is asked for, before we see how
 * large they are. */
static size_t choose_batch_max(const struct service *service) {
    enum { COPIES_MAX = 64 << 20 };
    const struct plugin *plugin = service->cache->plugin;
    size_t count = COPIES_MAX / service->settings->item_max;
    if (count >= BATCH_MAX || !(plugin->capabilities & PC_MAY_BLOCK || plugin->inner))
        return BATCH_MAX;
    return count > 0 ? count : 1;
}

void batch_init(struct batch *batch, const struct service *service) {
    batch->max = choose_batch_max(service);
    for (size_t i = 0; i < BATCH_MAX; i++)
        batch->items[i] = &batch->pending[i].item;
}

bool batch_accepts(const struct turn *turn, const struct request *request) {
    /* A decoded key lasts only until the next is parsed. */
    if (request->command == COMMAND_STORE)
        return !(request->op.options & OP_BASE64_KEY) && upload_is_whole(turn, request);
    const uint32_t unusual =
        OP_TOUCH | OP_CREATE | OP_RECACHE | OP_PEEK | OP_NO_VALUE | OP_BASE64_KEY | OP_QUEUE;
    /* A batch may look a key up twice, which would change what the usage flags report. */
    return request->command == COMMAND_FETCH && !(request->op.options & unusual) &&
           !request->reports_usage;
}

static bool wins_recache(const struct pending *pending) {
    return pending->request->op.options & OP_MAY_WIN && cache_awaits_winner(&pending->item);
}

static void answer_request(struct turn *turn, struct pending *pending) {
    const struct request *request = pending->request;
    const struct cache *cache = turn->service->cache;
    size_t start = turn->reply->bytes.size;
    struct result result = {.item = pending->item, .expiry_before = pending->item.header.expiry};
    if (wins_recache(pending)) {
        cache_release(cache, &result.item);
        cache_claim(turn->caller, &request->op, &result);
    } else {
        result.outcome = cache_count_lookup(turn->caller, &result.item, request->op.options);
    }
    format_result(turn->reply, request, &result, cache);
    turn_defer_ack(turn, start, request);
    cache_release(cache, &result.item);
}

static void end_values(struct batch *batch, struct turn *turn) {
    enum outcome *error = &batch->progress->get_error;
    turn->answered[TIMED_GET]++;
    if (*error == OUTCOME_DONE)
        buffer_append_text(&turn->reply->bytes, "END\r\n");
    else
        reply_line(turn->reply, *error == OUTCOME_NO_MEMORY
                                    ? "SERVER_ERROR out of memory writing get response"
                                    : outcome_text(*error));
    *error = OUTCOME_DONE;
}

/* An error ends a list of values, so it is told after the keys that could be read. */
static void answer_key(struct batch *batch, struct turn *turn, struct pending *pending) {
    enum outcome outcome = cache_count_lookup(turn->caller, &pending->item, 0);
    if (outcome == OUTCOME_DONE && !pending->keys.has_long_key)
        text_format_value(turn->reply, &pending->item, pending->keys.with_cas);
    else if (outcome != OUTCOME_DONE && outcome != OUTCOME_NOT_FOUND)
        batch->progress->get_error = outcome;
    cache_release(turn->service->cache, &pending->item);
    if (pending->ends_line)
        end_values(batch, turn);
}

static void wind_back(struct batch *batch, struct turn *turn, size_t first, size_t fetched) {
    for (size_t i = first; i < fetched; i++)
        cache_release(turn->service->cache, &batch->pending[i].item);
    input_rewind(turn->input, batch->pending[first].position);
    batch->progress->keys = batch->pending[first].keys;
}

/* Fetch about as many as fitted, so that the work thrown away stays small. */
static void shrink_batches(struct batch *batch, size_t fitted) {
    while (batch->max >> batch->progress->shrink > (fitted > 1 ? fitted : 1))
        batch->progress->shrink++;
}

static bool is_store(const struct pending *pending) {
    return pending->request && pending->request->command == COMMAND_STORE;
}

static bool must_wait_for_engine(const struct turn *turn, const struct pending *pending) {
    return pending->request && (is_store(pending) || wins_recache(pending)) &&
           cache_writes_would_wait(turn->service->cache);
}

static void answer(struct batch *batch, struct turn *turn, struct pending *pending) {
    if (pending->request)
        turn_count_answer(turn, pending->request);
    if (!pending->request)
        answer_key(batch, turn, pending);
    else if (!is_store(pending))
        answer_request(turn, pending);
    else
        upload_store_whole(turn, pending->request, pending->position + pending->request->size);
}

/* Looks up the keys from `first` on, as far as the next store. Returns where that is. */
static size_t look_up_run(struct batch *batch, struct turn *turn, size_t first, size_t count) {
    size_t end = first;
    while (end < count && !is_store(&batch->pending[end]))
        end++;
    if (first == 0 && end < count && count > 1)
        cache_prefetch(turn->service->cache, batch->items, count);
    if (end > first)
        cache_lookup(turn->caller, batch->items + first, end - first);
    return end;
}

/* The engine is not asked twice in a row, so that every request is served in the end. */
static bool awaits_disk(struct batch *batch, struct turn *turn, pc_item *const items[],
                        size_t count, bool needs_values) {
    bool *has_read_ahead = &batch->progress->has_read_ahead;
    *has_read_ahead = !*has_read_ahead &&
                      cache_read_ahead(turn->caller, items, count, needs_values ? 0 : PC_NO_VALUE);
    if (*has_read_ahead)
        turn_end(turn, SESSION_PAUSED);
    return *has_read_ahead;
}

bool batch_awaits_key(struct batch *batch, struct turn *turn, struct span key, bool needs_value) {
    pc_item item = item_for(key);
    return awaits_disk(batch, turn, (pc_item *[]){&item}, 1, needs_value);
}

static bool reads_values(const struct batch *batch, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (!batch->pending[i].request || request_reads_value(batch->pending[i].request))
            return true;
    return false;
}

bool batch_finish(struct batch *batch, struct turn *turn) {
    size_t count = batch->size;
    batch->size = 0;
    if (count > 0 && turn->service->cache->read_ahead &&
        awaits_disk(batch, turn, batch->items, count, reads_values(batch, count))) {
        wind_back(batch, turn, 0, 0);
        return false;
    }
    for (size_t i = 0; i < count;)
        for (size_t store = look_up_run(batch, turn, i, count); i <= store && i < count; i++) {
            if (turn_is_full(turn) ||
                (i < store && count > 1 && batch->pending[i].item.status == PC_UNSUPPORTED)) {
                wind_back(batch, turn, i, store);
                shrink_batches(batch, i);
                turn_end(turn, SESSION_PAUSED);
                return false;
            }
            if (must_wait_for_engine(turn, &batch->pending[i])) {
                wind_back(batch, turn, i, store);
                turn_end(turn, SESSION_BACKPRESSURE);
                return false;
            }
            answer(batch, turn, &batch->pending[i]);
        }
    if (count > 0 && batch->progress->shrink > 0 && reply_size(turn->reply) < REPLY_ENOUGH / 4)
        batch->progress->shrink--;
    return true;
}

static struct pending *add(struct batch *batch, struct turn *turn, struct span key,
                           const struct request *request) {
    struct pending *pending = &batch->pending[batch->size++];
    item_init(&pending->item, key);
    pending->request = request;
    pending->position = turn->input->unread.bytes;
    pending->keys = batch->progress->keys;
    pending->ends_line = false;
    return pending;
}

static void finish_if_full(struct batch *batch, struct turn *turn) {
    if (batch->size >= batch->max >> batch->progress->shrink)
        batch_finish(batch, turn);
}

void batch_add(struct batch *batch, struct turn *turn, const struct request *request) {
    add(batch, turn, request->op.key, request);
    input_consume(turn->input, request->size + request->body_size);
    finish_if_full(batch, turn);
}

/* Jumps from space to space as far as a key could reach, so it reads few of the bytes. */
static bool has_long_key(struct span keys, size_t key_max) {
    while (keys.size > key_max) {
        const char *space = memrchr(keys.bytes, ' ', key_max + 1);
        if (!space)
            return true;
        keys = span_between(space + 1, span_end(keys));
    }
    return false;
}

void batch_start_keys(struct batch *batch, struct turn *turn, const struct request *request) {
    struct span keys = request->words;
    while (keys.size > 0 && keys.bytes[keys.size - 1] == ' ')
        keys.size--;
    size_t before = (size_t)(keys.bytes - turn->input->unread.bytes);
    batch->progress->keys =
        (struct key_list){.left = (uint32_t)keys.size,
                          .tail = (uint32_t)(request->size - before - keys.size),
                          .exptime = (int32_t)request->op.exptime,
                          .touches = request->op.options & OP_TOUCH,
                          .with_cas = request->with_cas,
                          .has_long_key = has_long_key(keys, turn->parser->key_max)};
    input_consume(turn->input, before);
    batch_continue_keys(batch, turn);
}

static void end_keys(struct batch *batch, struct turn *turn) {
    input_consume(turn->input, (size_t)batch->progress->keys.left + batch->progress->keys.tail);
    batch->progress->keys = (struct key_list){0};
    batch->progress->touches = (struct commit){0};
}

static void put_last_line(struct batch *batch, struct turn *turn, const char *line) {
    size_t start = turn->reply->bytes.size;
    reply_line(turn->reply, line);
    turn->answered[batch->progress->keys.touches ? TIMED_TOUCH : TIMED_GET]++;
    turn->caller->commit = batch->progress->touches;
    turn_defer_ack(turn, start, &(struct request){.protocol = PROTOCOL_TEXT});
}

static void get_and_touch(struct batch *batch, struct turn *turn, struct span key) {
    const struct key_list *keys = &batch->progress->keys;
    struct request request = {.op = {.key = key, .options = OP_TOUCH, .exptime = keys->exptime}};
    struct result result = {0};
    cache_fetch(turn->caller, &request.op, &result);
    if (result.outcome == OUTCOME_DONE && !keys->has_long_key)
        text_format_value(turn->reply, &result.item, keys->with_cas);
    cache_release(turn->service->cache, &result.item);
    commit_include(&batch->progress->touches, turn->caller->commit);
    turn->caller->commit = (struct commit){0};
    if (result.outcome != OUTCOME_DONE && result.outcome != OUTCOME_NOT_FOUND) {
        format_error(turn->reply, &request, result.outcome);
        end_keys(batch, turn);
    }
}

void batch_continue_keys(struct batch *batch, struct turn *turn) {
    struct key_list *keys = &batch->progress->keys;
    size_t key_max = turn->parser->key_max;
    while (keys->tail > 0 && !turn->over && !turn_is_full(turn)) {
        struct span rest = {turn->input->unread.bytes, keys->left};
        struct span key = span_next_word(&rest);
        bool is_key = key.size > 0 && key.size <= key_max;
        if ((!is_key || keys->touches) && !batch_finish(batch, turn))
            return;
        if (!is_key) {
            put_last_line(batch, turn, key.size ? BAD_FORMAT : "END");
            batch->progress->get_error = OUTCOME_DONE;
            end_keys(batch, turn);
            return;
        }
        if (keys->touches && cache_writes_would_wait(turn->service->cache)) {
            turn_end(turn, SESSION_BACKPRESSURE);
            return;
        }
        if (keys->touches && batch_awaits_key(batch, turn, key, true))
            return;
        struct pending *pending = keys->touches ? NULL : add(batch, turn, key, NULL);
        input_consume(turn->input, keys->left - rest.size);
        keys->left = (uint32_t)rest.size;
        if (!pending) {
            get_and_touch(batch, turn, key);
            continue;
        }
        pending->ends_line = rest.size == 0;
        if (pending->ends_line)
            end_keys(batch, turn);
        finish_if_full(batch, turn);
    }
}
