/* Sending an answer, with the headers that every answer has. */
#include "answer.h"

#include "base/number.h"
#include "downloads.h"

#include <event2/bufferevent.h>
#include <event2/event.h>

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
    downloads_add(exchange);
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

void exchange_show_status_page(const struct exchange *exchange) {
    exchange_answer(exchange, 200, "text/html; charset=utf-8", span_of((const char *)status_page));
}
