/* Batches. Consecutive look-ups, from a multi-get or a pipeline, reach the engine in one call, so
 * that it can wait for all of their memory or disk at once. Stores among them wait in the batch
 * too: they are made one by one and in order, but after every key has been prefetched. */
#include "turn.h"

bool batch_accepts(const struct turn *turn, const struct request *request) {
    /* A decoded key lasts only until the next is parsed. */
    if (request->command == COMMAND_STORE)
        return !(request->order.options & ORDER_BASE64_KEY) && upload_is_ready(turn, request);
    const uint32_t unusual =
        ORDER_TOUCH | ORDER_CREATE | ORDER_RECACHE | ORDER_PEEK | ORDER_NO_VALUE | ORDER_BASE64_KEY;
    /* A batch may look a key up twice, which would change what the usage flags report. */
    return request->command == COMMAND_FETCH && !(request->order.options & unusual) &&
           !request->reports_usage;
}

static bool wins_recache(const struct pending *pending) {
    return pending->request->order.options & ORDER_MAY_WIN && cache_awaits_winner(&pending->item);
}

static void answer_request(struct turn *turn, struct pending *pending) {
    const struct request *request = pending->request;
    const struct cache *cache = turn->service->cache;
    size_t start = turn->reply->bytes.size;
    struct result result = {.item = pending->item, .expiry_before = pending->item.header.expiry};
    if (wins_recache(pending)) {
        cache_release(cache, &result.item);
        cache_claim(turn->caller, &request->order, &result);
    } else {
        result.outcome = cache_count_lookup(turn->caller, &result.item, request->order.options);
    }
    format_result(turn->reply, request, &result, cache);
    turn_promise(turn, start, request);
    cache_release(cache, &result.item);
}

static void end_values(struct turn *turn) {
    enum outcome *error = &turn->session->get_error;
    if (*error == OUTCOME_DONE)
        buffer_append_text(&turn->reply->bytes, "END\r\n");
    else
        reply_line(turn->reply, *error == OUTCOME_NO_MEMORY
                                    ? "SERVER_ERROR out of memory writing get response"
                                    : outcome_text(*error));
    *error = OUTCOME_DONE;
}

/* An error ends a list of values, so it is told after the keys that could be read. */
static void answer_key(struct turn *turn, struct pending *pending) {
    enum outcome outcome = cache_count_lookup(turn->caller, &pending->item, 0);
    if (outcome == OUTCOME_DONE && !pending->keys.doomed)
        text_format_value(turn->reply, &pending->item, pending->keys.with_cas);
    else if (outcome != OUTCOME_DONE && outcome != OUTCOME_NOT_FOUND)
        turn->session->get_error = outcome;
    cache_release(turn->service->cache, &pending->item);
    if (pending->ends_line)
        end_values(turn);
}

static void wind_back(struct turn *turn, size_t first, size_t fetched) {
    struct session *session = turn->session;
    struct pending *batch = turn->workspace->batch;
    for (size_t i = first; i < fetched; i++)
        cache_release(turn->service->cache, &batch[i].item);
    turn->input = span_between(batch[first].position, span_end(turn->input));
    session->keys = batch[first].keys;
    session->searched = 0;
}

/* Fetch about as many as fitted, so that the work thrown away stays small. */
static void shrink_batches(struct turn *turn, size_t fitted) {
    while (turn->workspace->batch_max >> turn->session->batch_shrink > (fitted > 1 ? fitted : 1))
        turn->session->batch_shrink++;
}

static bool is_store(const struct pending *pending) {
    return pending->request && pending->request->command == COMMAND_STORE;
}

static bool must_hold_back(const struct turn *turn, const struct pending *pending) {
    return pending->request && (is_store(pending) || wins_recache(pending)) &&
           cache_writes_would_wait(turn->service->cache);
}

static void answer(struct turn *turn, struct pending *pending) {
    if (!pending->request)
        answer_key(turn, pending);
    else if (!is_store(pending))
        answer_request(turn, pending);
    else
        upload_store(turn, pending->request, pending->position + pending->request->size);
}

/* Looks up the keys from `first` on, as far as the next store. Returns where that is. */
static size_t look_up_run(struct turn *turn, size_t first, size_t count) {
    struct workspace *workspace = turn->workspace;
    size_t end = first;
    while (end < count && !is_store(&workspace->batch[end]))
        end++;
    if (first == 0 && end < count && count > 1)
        cache_prefetch(turn->service->cache, workspace->batch_items, count);
    if (end > first)
        cache_lookup(turn->caller, workspace->batch_items + first, end - first);
    return end;
}

bool batch_finish(struct turn *turn) {
    struct workspace *workspace = turn->workspace;
    size_t count = workspace->batch_size;
    workspace->batch_size = 0;
    for (size_t i = 0; i < count;)
        for (size_t store = look_up_run(turn, i, count); i <= store && i < count; i++) {
            if (turn_is_full(turn)) {
                wind_back(turn, i, store);
                shrink_batches(turn, i);
                turn_end(turn, SESSION_PAUSED);
                return false;
            }
            if (must_hold_back(turn, &workspace->batch[i])) {
                wind_back(turn, i, store);
                turn_end(turn, SESSION_HELD_BACK);
                return false;
            }
            answer(turn, &workspace->batch[i]);
        }
    if (count > 0 && turn->session->batch_shrink > 0 && reply_size(turn->reply) < REPLY_ENOUGH / 4)
        turn->session->batch_shrink--;
    return true;
}

static struct pending *add(struct turn *turn, struct span key, const struct request *request) {
    struct pending *pending = &turn->workspace->batch[turn->workspace->batch_size++];
    pending->item = item_for(key);
    pending->request = request;
    pending->position = turn->input.bytes;
    pending->keys = turn->session->keys;
    pending->ends_line = false;
    return pending;
}

static void finish_if_full(struct turn *turn) {
    if (turn->workspace->batch_size >= turn->workspace->batch_max >> turn->session->batch_shrink)
        batch_finish(turn);
}

void batch_add(struct turn *turn, const struct request *request) {
    add(turn, request->order.key, request);
    turn_consume(turn, request->size + request->body_size);
    finish_if_full(turn);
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

void batch_start_keys(struct turn *turn, const struct request *request) {
    struct span keys = request->words;
    while (keys.size > 0 && keys.bytes[keys.size - 1] == ' ')
        keys.size--;
    size_t before = (size_t)(keys.bytes - turn->input.bytes);
    turn->session->keys =
        (struct key_list){.left = (uint32_t)keys.size,
                          .tail = (uint32_t)(request->size - before - keys.size),
                          .exptime = (int32_t)request->order.exptime,
                          .touches = request->order.options & ORDER_TOUCH,
                          .with_cas = request->with_cas,
                          .doomed = has_long_key(keys, turn->workspace->parser.key_max)};
    turn_consume(turn, before);
    batch_continue_keys(turn);
}

static void end_keys(struct turn *turn) {
    turn_consume(turn, (size_t)turn->session->keys.left + turn->session->keys.tail);
    turn->session->keys = (struct key_list){0};
}

static void get_and_touch(struct turn *turn, struct span key) {
    const struct key_list *keys = &turn->session->keys;
    struct request request = {
        .order = {.key = key, .options = ORDER_TOUCH, .exptime = keys->exptime}};
    struct result result = {0};
    size_t start = turn->reply->bytes.size;
    cache_fetch(turn->caller, &request.order, &result);
    if (result.outcome == OUTCOME_DONE && !keys->doomed)
        text_format_value(turn->reply, &result.item, keys->with_cas);
    cache_release(turn->service->cache, &result.item);
    turn_promise(turn, start, &request);
    if (result.outcome != OUTCOME_DONE && result.outcome != OUTCOME_NOT_FOUND) {
        format_error(turn->reply, &request, result.outcome);
        end_keys(turn);
    }
}

void batch_continue_keys(struct turn *turn) {
    struct key_list *keys = &turn->session->keys;
    size_t key_max = turn->workspace->parser.key_max;
    while (keys->tail > 0 && !turn->over && !turn_is_full(turn)) {
        struct span rest = {turn->input.bytes, keys->left};
        struct span key = span_next_word(&rest);
        bool is_key = key.size > 0 && key.size <= key_max;
        if ((!is_key || keys->touches) && !batch_finish(turn))
            return;
        if (!is_key) {
            reply_line(turn->reply, key.size ? BAD_FORMAT : "END");
            turn->session->get_error = OUTCOME_DONE;
            end_keys(turn);
            return;
        }
        if (keys->touches && cache_writes_would_wait(turn->service->cache)) {
            turn_end(turn, SESSION_HELD_BACK);
            return;
        }
        struct pending *pending = keys->touches ? NULL : add(turn, key, NULL);
        turn_consume(turn, keys->left - rest.size);
        keys->left = (uint32_t)rest.size;
        if (!pending) {
            get_and_touch(turn, key);
            continue;
        }
        pending->ends_line = rest.size == 0;
        if (pending->ends_line)
            end_keys(turn);
        finish_if_full(turn);
    }
}
