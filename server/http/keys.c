/* /keys/KEY: items over HTTP, with the CAS as the ETag. */
#include "base/encoding.h"
#include "base/number.h"
#include "exchange.h"

#include <inttypes.h>

static void set_number(const struct exchange *exchange, const char *name, const char *quote,
                       uint64_t number) {
    char text[DECIMAL_MAX + 3];
    snprintf(text, sizeof text, "%s%" PRIu64 "%s", quote, number, quote);
    exchange_set_header(exchange, name, text);
}

/* Whether a header's list of ETags has this CAS. A weak ETag counts only if `weakly`. */
static bool lists(const char *header, uint64_t cas, bool weakly) {
    char etag[DECIMAL_MAX + 3];
    snprintf(etag, sizeof etag, "\"%" PRIu64 "\"", cas);
    for (struct span rest = span_of(header); rest.size > 0;) {
        struct span entry = span_cut(&rest, ',');
        struct span tag = span_next_word(&entry);
        if (weakly && span_starts_with(tag, "W/"))
            tag = span_after(tag, 2);
        if (span_is(tag, "*") || span_is(tag, etag))
            return true;
    }
    return false;
}

/* 0 if the request may go on, else its status. `item` is NULL if the key is absent. */
static int check_preconditions(const struct exchange *exchange, const pc_item *item) {
    const char *match = exchange_header(exchange, "If-Match");
    const char *none_match = exchange_header(exchange, "If-None-Match");
    if (match && !(item && lists(match, item->header.cas, false)))
        return 412;
    if (none_match && item && lists(none_match, item->header.cas, true))
        return exchange->method & (EVHTTP_REQ_GET | EVHTTP_REQ_HEAD) ? 304 : 412;
    return 0;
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
    else
        exchange_say(exchange, 507, "storage failed: disk full or I/O error");
}

static void get(const struct exchange *exchange, const struct order *order) {
    struct result result = {0};
    const pc_item *item = &result.item;
    cache_fetch(exchange->caller, order, &result);
    if (result.outcome != OUTCOME_DONE) {
        say_outcome(exchange, result.outcome);
        return;
    }
    int status = check_preconditions(exchange, item);
    pc_time left = item->header.expiry - cache_now(exchange->service->cache);
    set_number(exchange, "ETag", "\"", item->header.cas);
    set_number(exchange, "X-Flags", "", item->header.flags);
    if (item->header.expiry != PC_NEVER)
        set_number(exchange, "X-TTL", "", left > 0 ? (uint64_t)left : 1);
    exchange_set_header(exchange, "Content-Disposition", "attachment");
    if (status == 412)
        say_outcome(exchange, OUTCOME_EXISTS);
    else
        exchange_answer(exchange, status ? status : 200, "application/octet-stream",
                        item_value(item));
    cache_release(exchange->service->cache, &result.item);
}

/* Turns the request's conditions into the order's, so that they still hold at the write. */
static enum outcome add_conditions(const struct exchange *exchange, struct order *order) {
    if (!exchange_header(exchange, "If-Match") && !exchange_header(exchange, "If-None-Match"))
        return OUTCOME_DONE;
    pc_item item = item_for(order->key);
    enum outcome found = cache_peek(exchange->caller, &item, PC_NO_VALUE);
    cache_release(exchange->service->cache, &item);
    if (found != OUTCOME_DONE && found != OUTCOME_NOT_FOUND)
        return found;
    if (check_preconditions(exchange, found == OUTCOME_DONE ? &item : NULL))
        return OUTCOME_EXISTS;
    const char *match = exchange_header(exchange, "If-Match");
    order->cas = item.header.cas;
    if (found == OUTCOME_NOT_FOUND)
        order->mode = STORE_ADD;
    else if (match && strcmp(match, "*") == 0)
        order->mode = STORE_REPLACE;
    else
        order->options |= ORDER_COMPARE;
    return OUTCOME_DONE;
}

static void finish_write(const struct exchange *exchange, const struct result *result) {
    struct caller *caller = exchange->caller;
    bool durable = tickets_await(&caller->cache->tickets, caller->ticket);
    caller->ticket = 0;
    if (!durable || result->outcome != OUTCOME_DONE) {
        say_outcome(exchange, durable ? result->outcome : OUTCOME_IO_ERROR);
        return;
    }
    if (exchange->method == EVHTTP_REQ_PUT)
        set_number(exchange, "ETag", "\"", result->item.header.cas);
    exchange_answer(exchange, exchange->method == EVHTTP_REQ_PUT ? 201 : 204, "text/plain",
                    span_of(""));
}

static bool read_number(const struct exchange *exchange, const char *name, uint64_t *number) {
    const char *text = exchange_header(exchange, name);
    return !text || (parse_digits(span_of(text), 10, number) && *number <= UINT32_MAX);
}

static void put(const struct exchange *exchange, struct order *order) {
    struct cache *cache = exchange->service->cache;
    struct evbuffer *body = evhttp_request_get_input_buffer(exchange->request);
    size_t size = evbuffer_get_length(body);
    uint64_t flags = 0;
    uint64_t ttl = 0;
    if (!read_number(exchange, "X-Flags", &flags) || !read_number(exchange, "X-TTL", &ttl)) {
        exchange_say(exchange, 400, "X-Flags and X-TTL must be whole numbers below 4294967296");
        return;
    }
    order->flags = (uint32_t)flags;
    order->exptime = ttl ? time(NULL) + (int64_t)ttl : 0; /* seconds even past 30 days */
    struct result result = {.outcome = add_conditions(exchange, order),
                            .item = item_for(order->key)};
    result.item.value = size ? (char *)evbuffer_pullup(body, -1) : "";
    result.item.value_size = (uint32_t)size;
    if (result.outcome == OUTCOME_DONE && (!result.item.value || !cache_fits(cache, order, size))) {
        result.outcome = result.item.value ? OUTCOME_TOO_LARGE : OUTCOME_NO_MEMORY;
        cache_refuse_store(exchange->caller, order, result.outcome);
    } else if (result.outcome == OUTCOME_DONE) {
        cache_store(exchange->caller, order, &result);
    }
    if (result.outcome == OUTCOME_NOT_FOUND)
        result.outcome = OUTCOME_EXISTS;
    finish_write(exchange, &result);
}

static void delete_item(const struct exchange *exchange, struct order *order) {
    struct result result = {.outcome = add_conditions(exchange, order)};
    if (result.outcome == OUTCOME_DONE && order->mode == STORE_ADD)
        result.outcome = OUTCOME_NOT_FOUND;
    else if (result.outcome == OUTCOME_DONE)
        cache_delete(exchange->caller, order, &result);
    finish_write(exchange, &result);
}

static void serve_key(const struct exchange *exchange, struct span key) {
    struct order order = {.key = key};
    if (exchange->method & (EVHTTP_REQ_GET | EVHTTP_REQ_HEAD)) {
        get(exchange, &order);
    } else if (!(exchange->method & (EVHTTP_REQ_PUT | EVHTTP_REQ_DELETE))) {
        exchange_set_header(exchange, "Allow", "GET, HEAD, PUT, DELETE");
        exchange_say(exchange, 405, "use GET, HEAD, PUT or DELETE");
    } else if (exchange->rights < RIGHTS_WRITE) {
        exchange_say(exchange, 403, "this user is read-only");
    } else if (exchange->service->cache->is_replica) {
        exchange_say(exchange, 403, "read-only replica: write to the primary");
    } else if (exchange->method == EVHTTP_REQ_PUT) {
        put(exchange, &order);
    } else {
        delete_item(exchange, &order);
    }
}

void keys_serve(const struct exchange *exchange, struct span name) {
    struct buffer key = {0};
    /* A query could only be a key's unencoded question mark, or an option that we would ignore. */
    if (evhttp_uri_get_query(evhttp_request_get_evhttp_uri(exchange->request)))
        exchange_say(exchange, 400,
                     "/keys takes no query; use X-TTL and X-Flags, and %3F in a key");
    else if (!percent_decode(&key, name))
        exchange_say(exchange, 400, "the key's percent-encoding is malformed");
    else if (key.size == 0 || key.size > exchange->service->settings->key_max)
        exchange_say(exchange, 400, "the key is empty or too long");
    else
        serve_key(exchange, buffer_span(&key));
    buffer_free(&key);
}
