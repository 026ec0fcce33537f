/* From a request's path to its answer. */
#include "routes.h"

#include "answer.h"
#include "base/encoding.h"
#include "cache/report.h"
#include "charts.h"
#include "guard.h"
#include "keys.h"
#include "metrics.h"
#include "plugin/wrapping.h"

#include <inttypes.h>

enum { LINK_STATE_SIZE = 32 };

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

struct general_report {
    struct buffer *to;
    struct chart_point point;
};

static void emit_general(void *context, const char *name, const char *text, uint64_t number) {
    struct general_report *report = context;
    emit_json(report->to, name, text, number);
    chart_point_note(&report->point, name, text, number);
}

/* Leaves the outer object open. Returns the figures that the charts show. */
static struct chart_point write_groups(struct service *service, struct buffer *to) {
    struct general_report general = {.to = to};
    buffer_append_text(to, "{\"stats\":{");
    service->calls->report(service->server, "", emit_general, &general);
    buffer_append_text(to, "},\"slabs\":{");
    cache_report(service->cache, "slabs", emit_json, to);
    buffer_append_text(to, "},\"items\":{");
    cache_report(service->cache, "items", emit_json, to);
    buffer_append_text(to, "},\"curve\":{");
    cache_report(service->cache, "curve", emit_json, to);
    if (service->settings->dump_enabled) {
        buffer_append_text(to, "},\"hotkeys\":{");
        cache_report(service->cache, "hotkeys", emit_json, to);
    }
    buffer_append_text(to, "}");
    return general.point;
}

static void write_json(const struct exchange *exchange, struct buffer *to) {
    write_groups(exchange->service, to);
    buffer_append_text(to, "}\n");
}

static void write_for_page(const struct exchange *exchange, struct buffer *to) {
    struct chart_point now = write_groups(exchange->service, to);
    buffer_printf(to, ",\"max_size\":%" PRIu64 ",\"history\":",
                  plugin_max_size(exchange->service->cache->plugin));
    chart_history_write(exchange->history, now, to);
    buffer_append_text(to, "}\n");
}

static void write_metrics(const struct exchange *exchange, struct buffer *to) {
    metrics_write(exchange->service, to);
}

static void serve_report(const struct exchange *exchange, const char *type,
                         void (*write)(const struct exchange *, struct buffer *)) {
    struct buffer body = {0};
    write(exchange, &body);
    if (body.failed)
        exchange_say(exchange, 503, "out of memory");
    else
        exchange_answer(exchange, 200, type, buffer_span(&body));
    buffer_free(&body);
}

static void note_link(void *link, const char *name, const char *text, uint64_t number) {
    (void)number;
    if (text && strcmp(name, "replication_link") == 0)
        snprintf(link, LINK_STATE_SIZE, "%s", text);
}

/* A replica that is copying lacks items, and one that is not following has outdated ones. */
static void serve_health(const struct exchange *exchange) {
    struct service *service = exchange->service;
    char link[LINK_STATE_SIZE] = "up";
    char message[2 * LINK_STATE_SIZE];
    if (service->cache->gate.is_replica)
        service->calls->report(service->server, "", note_link, link);
    snprintf(message, sizeof message, "replication_link is %s", link);
    if (gate_is_fenced(&service->cache->gate))
        exchange_say(exchange, 503, "role is fenced");
    else if (strcmp(link, "up") == 0)
        exchange_say(exchange, 200, "ok");
    else
        exchange_say(exchange, 503, message);
}

/* evhttp would go by the first of two lengths and store part of a value, and would pass over a
 * condition whose name has a space. Returns NULL if the header is sound. */
static const char *find_fault(const struct exchange *exchange) {
    const struct evkeyval *encoding = exchange_next_line(exchange, "Transfer-Encoding", NULL);
    if (encoding && (strcasecmp(encoding->value, "chunked") != 0 ||
                     exchange_next_line(exchange, "Transfer-Encoding", encoding)))
        return "the only Transfer-Encoding is chunked";
    if (exchange_is_ambiguous(exchange, "Content-Length"))
        return "Content-Length is given with different values";
    for (const struct evkeyval *line = NULL; (line = exchange_next_line(exchange, NULL, line));)
        if (strpbrk(line->key, " \t"))
            return "a header's name has white space";
    return NULL;
}

void exchange_route(struct exchange *exchange) {
    struct span path = exchange_path(exchange);
    bool reads = exchange->method == EVHTTP_REQ_GET || exchange->method == EVHTTP_REQ_HEAD;
    const char *fault = find_fault(exchange);
    /* evhttp does not read the body of these, and would take it for the next request. */
    if (fault || (!(exchange->method & (EVHTTP_REQ_GET | EVHTTP_REQ_PUT | EVHTTP_REQ_DELETE)) &&
                  (exchange_header(exchange, "Transfer-Encoding") ||
                   exchange_header(exchange, "Content-Length"))))
        exchange_set_header(exchange, "Connection", "close");
    if (fault) {
        exchange_say(exchange, 400, fault);
    } else if (reads && span_is(path, "/healthz")) {
        serve_health(exchange);
    } else if (!guard_admit(exchange)) {
        return;
    } else if (span_starts_with(path, KEYS_PATH)) {
        keys_serve(exchange);
    } else if (!reads) {
        exchange_set_header(exchange, "Allow", "GET, HEAD");
        exchange_say(exchange, 405, "only /keys/KEY can be changed");
    } else if (span_is(path, "/metrics")) {
        serve_report(exchange, "text/plain; version=0.0.4; charset=utf-8", write_metrics);
    } else if (span_is(path, "/stats.json")) {
        serve_report(exchange, "application/json", write_json);
    } else if (span_is(path, "/page.json")) {
        serve_report(exchange, "application/json", write_for_page);
    } else if (span_is(path, "/")) {
        exchange_show_status_page(exchange);
    } else {
        exchange_say(exchange, 404,
                     "the routes are /, /keys/KEY, /metrics, /stats.json and /healthz");
    }
}
