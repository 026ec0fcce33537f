/* /keys/KEY: items over HTTP. A request that is refused leaves the item as it was. */
#include "keys.h"

#include "answer.h"
#include "base/encoding.h"
#include "base/number.h"
#include "cache/delete.h"
#include "cache/fetch.h"
#include "cache/queues.h"
#include "cache/store.h"
#include "conditions.h"
#include "etag.h"
#include "parking.h"

enum { ATTEMPTS_MAX = 100 };

static void set_number(const struct exchange *exchange, const char *name, uint64_t number) {
    char text[DECIMAL_MAX + 1];
    *put_decimal(text, number) = '\0';
    exchange_set_header(exchange, name, text);
}

static void set_validators(const struct exchange *exchange, const char *etag, const pc_item *item) {
    exchange_set_header(exchange, "ETag", etag);
    set_number(exchange, "X-CAS", item->header.cas);
}

static void say_outcome(const struct exchange *exchange, enum outcome outcome) {
    if (outcome == OUTCOME_NOT_FOUND)
        exchange_say(exchange, 404, "no such key");
    else if (outcome == OUTCOME_EXISTS || outcome == OUTCOME_NOT_STORED)
        exchange_say(exchange, 412, "the item is not as the request's conditions say");
    else if (outcome == OUTCOME_TOO_LARGE)
        exchange_say(exchange, 413, "the item is too large");
    else if (outcome == OUTCOME_NO_MEMORY)
        exchange_say(exchange, 507, "out of memory");
    else if (outcome == OUTCOME_QUEUE_FULL || outcome == OUTCOME_QUEUE_LIMIT)
        exchange_say(exchange, 507, "the queue is full, or there are too many");
    else if (outcome == OUTCOME_REPLICA)
        exchange_say(exchange, 403, "read-only replica: write to the primary");
    else if (outcome == OUTCOME_FENCED)
        exchange_say(exchange, 503, "writes suspended: no lease, or stepping down");
    else if (outcome == OUTCOME_FEW_REPLICAS)
        exchange_say(exchange, 503, "too few replicas: nothing was written");
    else if (outcome == OUTCOME_UNCONFIRMED)
        exchange_say(exchange, 504, "write not confirmed: it may be lost in a failover");
    else
        exchange_say(exchange, 507, "storage failed: disk full or I/O error");
}

static void show_item(const struct exchange *exchange, const pc_item *item, const char *etag) {
    enum verdict verdict = conditions_judge(exchange, etag, item->header.cas);
    pc_time left = item->header.expiry - cache_now(exchange->service->cache);
    set_validators(exchange, etag, item);
    set_number(exchange, "X-Flags", item->header.flags);
    if (item->header.expiry != PC_NEVER)
        set_number(exchange, "X-TTL", left > 0 ? (uint64_t)left : 1);
    exchange_set_header(exchange, "Content-Disposition", "attachment");
    if (verdict == VERDICT_IF_MATCH_FAILS)
        say_outcome(exchange, OUTCOME_EXISTS);
    else
        exchange_answer(exchange, verdict == VERDICT_IF_NONE_MATCH_FAILS ? 304 : 200,
                        "application/octet-stream", item_value(item));
}

static void get(const struct exchange *exchange, struct span key) {
    struct result result = {0};
    char etag[ETAG_SIZE];
    if (!queues_have_key(exchange->service->cache, key))
        cache_fetch(exchange->caller, &(struct operation){.key = key}, &result);
    else
        do
            queues_peek(exchange->caller, key, 0, &result);
        while (result.outcome == OUTCOME_UNFINISHED);
    if (result.outcome != OUTCOME_DONE)
        say_outcome(exchange, result.outcome);
    else if (!etag_make(etag, &result.item))
        exchange_say(exchange, 503, "out of memory");
    else
        show_item(exchange, &result.item, etag);
    cache_release(exchange->service->cache, &result.item);
}

/* Checks the request's conditions against the item as it is, and makes the operation depend on
 * the item's staying so. */
static enum outcome add_conditions(const struct exchange *exchange, struct operation *op) {
    char etag[ETAG_SIZE];
    pc_item item = item_for(op->key);
    enum outcome outcome = cache_peek(exchange->caller, &item, 0);
    bool is_present = outcome == OUTCOME_DONE;
    if (is_present && !etag_make(etag, &item))
        outcome = OUTCOME_NO_MEMORY;
    cache_release(exchange->service->cache, &item);
    /* A request that would fail without its conditions fails in the same way with them. */
    if (outcome != OUTCOME_DONE &&
        (outcome != OUTCOME_NOT_FOUND || exchange->method != EVHTTP_REQ_PUT))
        return outcome;
    if (conditions_judge(exchange, is_present ? etag : NULL, item.header.cas) != VERDICT_GO_ON)
        return OUTCOME_EXISTS;
    if (!is_present) {
        op->mode = STORE_ADD;
    } else if (conditions_ask_only_presence(exchange)) {
        op->mode = STORE_REPLACE;
    } else {
        op->options |= OP_COMPARE | OP_BY_REVISION;
        op->cas = item.header.revision;
    }
    return OUTCOME_DONE;
}

static bool was_overtaken(enum outcome outcome) {
    return outcome == OUTCOME_EXISTS || outcome == OUTCOME_NOT_FOUND ||
           outcome == OUTCOME_NOT_STORED;
}

/* A PUT's value is in result->item. If another client changes the item between the check and the
 * write, the conditions may well hold still, so they are checked again. Not for ever: a busy key
 * must not keep this thread from the other requests. */
static void write_item(const struct exchange *exchange, const struct operation *request,
                       struct result *result) {
    const pc_item given = result->item;
    bool conditional = conditions_given(exchange);
    enum store_mode tried = STORE_SET;
    for (int attempt = 0; attempt < ATTEMPTS_MAX; attempt++) {
        struct operation op = *request;
        if (conditional && (result->outcome = add_conditions(exchange, &op)) != OUTCOME_DONE)
            return;
        result->item = given;
        if (op.options & OP_QUEUE)
            queues_append(exchange->caller, &op, result);
        else if (exchange->method == EVHTTP_REQ_PUT)
            cache_store(exchange->caller, &op, result);
        else
            cache_delete(exchange->caller, &op, result);
        if (!conditional || !was_overtaken(result->outcome))
            return;
        if (tried == STORE_ADD && op.mode == STORE_ADD)
            break; /* a tombstone looks absent, and refuses every add */
        tried = op.mode;
    }
    result->outcome = OUTCOME_EXISTS;
}

static void answer_write(const struct exchange *exchange) {
    struct evkeyvalq *headers = evhttp_request_get_output_headers(exchange->request);
    enum outcome committed = cache_await_commit(exchange->service->cache, exchange->commit);
    if (committed != OUTCOME_DONE) {
        evhttp_remove_header(headers, "ETag");
        evhttp_remove_header(headers, "X-CAS");
        say_outcome(exchange, committed);
    } else if (exchange->outcome != OUTCOME_DONE) {
        say_outcome(exchange, exchange->outcome);
    } else {
        exchange_answer(exchange, exchange->method == EVHTTP_REQ_PUT ? 201 : 204, "text/plain",
                        span_of(""));
    }
}

static void answer_when_durable(const struct exchange *exchange, enum outcome outcome) {
    struct exchange written = *exchange;
    written.outcome = outcome;
    written.commit = exchange->caller->commit;
    exchange->caller->commit = (struct commit){0};
    if (cache_is_settled(exchange->service->cache, written.commit) ||
        !parking_add(&written, answer_write))
        answer_write(&written);
}

static bool read_number(const struct exchange *exchange, const char *name, uint64_t *number) {
    const char *text = exchange_header(exchange, name);
    return !text || (!exchange_is_ambiguous(exchange, name) &&
                     parse_digits(span_of(text), 10, number) && *number <= UINT32_MAX);
}

static void store_body(const struct exchange *exchange, const struct operation *op) {
    struct evbuffer *body = evhttp_request_get_input_buffer(exchange->request);
    size_t size = evbuffer_get_length(body);
    char *value = size ? (char *)evbuffer_pullup(body, -1) : "";
    struct result result = {.item = item_for(op->key)};
    char etag[ETAG_SIZE];
    result.item.value = value;
    result.item.value_size = (uint32_t)size;
    if (value && cache_fits(exchange->service->cache, op, size)) {
        write_item(exchange, op, &result);
    } else {
        result.outcome = value ? OUTCOME_TOO_LARGE : OUTCOME_NO_MEMORY;
        count_one(exchange->caller->counters,
                  value ? COUNT_STORE_TOO_LARGE : COUNT_STORE_NO_MEMORY);
    }
    if (result.outcome == OUTCOME_DONE && etag_make(etag, &result.item))
        set_validators(exchange, etag, &result.item);
    answer_when_durable(exchange, result.outcome);
}

static void put(const struct exchange *exchange, struct span key) {
    uint64_t flags = 0;
    uint64_t ttl = 0;
    if (exchange_header(exchange, "Content-Range"))
        exchange_say(exchange, 400, "a PUT replaces the whole value, and takes no Content-Range");
    else if (!read_number(exchange, "X-Flags", &flags) || !read_number(exchange, "X-TTL", &ttl))
        exchange_say(exchange, 400,
                     "X-Flags and X-TTL each take one whole number below 4294967296");
    else /* The TTL is seconds, even past 30 days. */
        store_body(exchange,
                   &(struct operation){
                       .key = key,
                       .options = OP_KEEP_OLD |
                                  (queues_have_key(exchange->service->cache, key) ? OP_QUEUE : 0),
                       .flags = (uint32_t)flags,
                       .exptime = ttl ? time(NULL) + (int64_t)ttl : 0});
}

static void delete_item(const struct exchange *exchange, struct span key) {
    struct result result = {0};
    write_item(exchange, &(struct operation){.key = key}, &result);
    answer_when_durable(exchange, result.outcome);
}

static void serve_key(const struct exchange *exchange, struct span key) {
    enum outcome admitted =
        gate_admit(&exchange->service->cache->gate, exchange->method == EVHTTP_REQ_DELETE);
    if (exchange->method & (EVHTTP_REQ_GET | EVHTTP_REQ_HEAD)) {
        get(exchange, key);
    } else if (!(exchange->method & (EVHTTP_REQ_PUT | EVHTTP_REQ_DELETE))) {
        exchange_set_header(exchange, "Allow", "GET, HEAD, PUT, DELETE");
        exchange_say(exchange, 405, "use GET, HEAD, PUT or DELETE");
    } else if (exchange->rights < RIGHTS_WRITE) {
        exchange_say(exchange, 403, "this user is read-only");
    } else if (admitted != OUTCOME_DONE) {
        say_outcome(exchange, admitted);
    } else if (!conditions_are_readable(exchange)) {
        exchange_say(exchange, 400, "If-None-Match takes * or ETags with their quotes");
    } else if (cache_writes_would_wait(exchange->service->cache) &&
               parking_add(exchange, keys_serve)) {
        count_one(exchange->caller->counters, COUNT_BACKPRESSURE_WAITS);
    } else if (exchange->method == EVHTTP_REQ_PUT) {
        put(exchange, key);
    } else {
        delete_item(exchange, key);
    }
}

/* A GET only looks at the oldest message. */
static void serve_queue(const struct exchange *exchange, struct span name) {
    if (!queues_take_name(exchange->service->cache, name)) {
        exchange_say(exchange, 400, "a queue's name has up to 240 bytes, and no slash");
    } else if (!(exchange->method & (EVHTTP_REQ_GET | EVHTTP_REQ_HEAD | EVHTTP_REQ_PUT))) {
        exchange_set_header(exchange, "Allow", "GET, HEAD, PUT");
        exchange_say(exchange, 405, "that key is a queue: use GET to look, or PUT to append");
    } else if (exchange->method == EVHTTP_REQ_PUT && conditions_given(exchange)) {
        exchange_say(exchange, 400, "that key is a queue, which takes no conditions");
    } else {
        serve_key(exchange, name);
    }
}

void keys_serve(const struct exchange *exchange) {
    struct span name = span_after(exchange_path(exchange), strlen(KEYS_PATH));
    struct buffer key = {0};
    const struct evhttp_uri *uri = evhttp_request_get_evhttp_uri(exchange->request);
    /* Either could only be the rest of a key that was not encoded, or an option that we would
     * ignore. */
    if (evhttp_uri_get_query(uri) || evhttp_uri_get_fragment(uri))
        exchange_say(
            exchange, 400,
            "/keys takes no query or fragment; use X-TTL and X-Flags, and %3F and %23 in a key");
    else if (!percent_decode(&key, name))
        exchange_say(exchange, 400, "the key's percent-encoding is malformed");
    else if (key.size == 0 || key.size > exchange->service->settings->key_max)
        exchange_say(exchange, 400, "the key is empty or too long");
    else if (queues_have_key(exchange->service->cache, buffer_span(&key)))
        serve_queue(exchange, buffer_span(&key));
    else
        serve_key(exchange, buffer_span(&key));
    buffer_free(&key);
}
