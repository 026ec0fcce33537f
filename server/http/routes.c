/* From a request's path to its answer. */
#include "base/encoding.h"
#include "base/number.h"
#include "exchange.h"

#include <event2/bufferevent.h>
#include <event2/event.h>
#include <inttypes.h>
#include <strings.h>

/* The page's own script may run, and may fetch from us; nothing else may run or load at all. */
#define PAGE_POLICY                                                               \
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; " \
    "connect-src 'self'; img-src data:; frame-ancestors 'none'"
#define DATA_POLICY "default-src 'none'; sandbox; frame-ancestors 'none'"

extern const unsigned char status_page[]; /* status.html, and a NUL */

void exchange_answer(const struct exchange *exchange, int status, const char *type,
                     struct span body) {
    char length[DECIMAL_MAX + 1];
    bool has_body = status != 204 && status != 304;
    if (has_body && exchange->method != EVHTTP_REQ_HEAD &&
        evbuffer_add(evhttp_request_get_output_buffer(exchange->request), body.bytes, body.size) !=
            0) {
        status = 503;
        body.size = 0;
    }
    *put_decimal(length, body.size) = '\0';
    if (has_body) {
        exchange_set_header(exchange, "Content-Type", type);
        exchange_set_header(exchange, "Content-Length", length);
    }
    exchange_set_header(exchange, "Content-Security-Policy",
                        body.bytes == (const char *)status_page ? PAGE_POLICY : DATA_POLICY);
    exchange_set_header(exchange, "X-Content-Type-Options", "nosniff");
    exchange_set_header(exchange, "Cross-Origin-Resource-Policy", "same-origin");
    exchange_set_header(exchange, "Cache-Control", "no-store");
    struct evhttp_connection *connection = evhttp_request_get_connection(exchange->request);
    evhttp_send_reply(exchange->request, status, NULL, NULL);
    /* evhttp would go on reading, and cut the reply short at a half-close or the read's timeout. */
    if (connection)
        bufferevent_disable(evhttp_connection_get_bufferevent(connection), EV_READ);
}

void exchange_say(const struct exchange *exchange, int status, const char *message) {
    char line[160];
    snprintf(line, sizeof line, "%s\n", message);
    exchange_answer(exchange, status, "text/plain; charset=utf-8", span_of(line));
}

static void emit_json(void *context, const char *name, const char *text, uint64_t number) {
    struct buffer *to = context;
    if (to->size > 0 && to->bytes[to->size - 1] != '{')
        buffer_append_text(to, ",");
    json_quote(to, span_of(name));
    buffer_append_text(to, ":");
    if (text)
        json_quote(to, span_of(text));
    else
        buffer_printf(to, "%" PRIu64, number);
}

static void write_json(struct service *service, struct buffer *to) {
    buffer_append_text(to, "{\"stats\":{");
    service->calls->report(service->server, "", emit_json, to);
    buffer_append_text(to, "},\"slabs\":{");
    cache_report(service->cache, "slabs", emit_json, to);
    buffer_append_text(to, "},\"items\":{");
    cache_report(service->cache, "items", emit_json, to);
    buffer_append_text(to, "}}\n");
}

static void serve_report(const struct exchange *exchange, const char *type,
                         void (*write)(struct service *, struct buffer *)) {
    struct buffer body = {0};
    write(exchange->service, &body);
    if (body.failed)
        exchange_say(exchange, 503, "out of memory");
    else
        exchange_answer(exchange, 200, type, buffer_span(&body));
    buffer_free(&body);
}

void exchange_route(struct exchange *exchange) {
    const char *text = evhttp_uri_get_path(evhttp_request_get_evhttp_uri(exchange->request));
    struct span path = span_of(text ? text : "");
    bool reads = exchange->method == EVHTTP_REQ_GET || exchange->method == EVHTTP_REQ_HEAD;
    const char *encoding = exchange_header(exchange, "Transfer-Encoding");
    bool unknown_encoding = encoding && strcasecmp(encoding, "chunked") != 0;
    /* evhttp does not read the body of these, and would take it for the next request. */
    if (unknown_encoding ||
        (!(exchange->method & (EVHTTP_REQ_GET | EVHTTP_REQ_PUT | EVHTTP_REQ_DELETE)) &&
         (encoding || exchange_header(exchange, "Content-Length"))))
        exchange_set_header(exchange, "Connection", "close");
    if (unknown_encoding) {
        exchange_say(exchange, 400, "the only Transfer-Encoding is chunked");
    } else if (reads && span_is(path, "/healthz")) {
        exchange_say(exchange, 200, "ok");
    } else if (!guard_admit(exchange)) {
        return;
    } else if (span_starts_with(path, "/keys/")) {
        keys_serve(exchange, span_after(path, strlen("/keys/")));
    } else if (!reads) {
        exchange_set_header(exchange, "Allow", "GET, HEAD");
        exchange_say(exchange, 405, "only /keys/KEY can be changed");
    } else if (span_is(path, "/metrics")) {
        serve_report(exchange, "text/plain; version=0.0.4; charset=utf-8", metrics_write);
    } else if (span_is(path, "/stats.json")) {
        serve_report(exchange, "application/json", write_json);
    } else if (span_is(path, "/")) {
        exchange_answer(exchange, 200, "text/html; charset=utf-8",
                        span_of((const char *)status_page));
    } else {
        exchange_say(exchange, 404,
                     "the routes are /, /keys/KEY, /metrics, /stats.json and /healthz");
    }
}
