/* Large replies that are on their way. evhttp's own timeout sees only whether the socket takes
 * more, and would cut off a slow reader, so it is lifted meanwhile. */
#include "downloads.h"

#include "net/stall.h"
#include "net/transport.h"

#include <event2/bufferevent.h>
#include <event2/event.h>
#include <stdlib.h>

enum { LARGE_REPLY = 16 << 10 };

struct download {
    struct evhttp_connection *connection;
    uint64_t output_share;
    struct stall stall;
    struct download *next;
};

struct downloads {
    struct service *service;
    struct counters *counters;
    const bool *is_accepting;
    struct event *timer;
    struct download *first;
};

static void schedule_scan(struct downloads *downloads) {
    if (downloads->first && !evtimer_pending(downloads->timer, NULL))
        evtimer_add(downloads->timer, &(struct timeval){.tv_sec = 1});
}

static bool is_stalled(struct download *download) {
    struct bufferevent *stream = evhttp_connection_get_bufferevent(download->connection);
    uint64_t left = evbuffer_get_length(bufferevent_get_output(stream)) +
                    transport_undelivered(&(struct transport){.fd = bufferevent_getfd(stream)});
    stall_measure(&download->stall, download->output_share - left);
    return download->stall.seconds >= READER_STALL_SECONDS;
}

static void scan(evutil_socket_t fd, short events, void *context) {
    struct downloads *downloads = context;
    (void)fd;
    (void)events;
    for (struct download *next, *download = downloads->first; download; download = next) {
        next = download->next;
        if (is_stalled(download) &&
            (budget_spent(&downloads->service->output) || !*downloads->is_accepting)) {
            count_one(downloads->counters, COUNT_STALLED_KICKS);
            evhttp_connection_free(download->connection);
        }
    }
    schedule_scan(downloads);
}

struct downloads *downloads_create(struct event_base *base, struct service *service,
                                   struct counters *counters, const bool *is_accepting) {
    struct downloads *downloads = malloc(sizeof *downloads);
    if (!downloads)
        return NULL;
    *downloads = (struct downloads){service, counters, is_accepting,
                                    .timer = evtimer_new(base, scan, downloads)};
    if (downloads->timer)
        return downloads;
    free(downloads);
    return NULL;
}

void downloads_destroy(struct downloads *downloads) {
    if (downloads)
        event_free(downloads->timer);
    free(downloads);
}

static void on_sent(struct evhttp_request *request, void *downloads) {
    const struct timeval timeout = {.tv_sec = HTTP_TIMEOUT_SECONDS};
    struct evhttp_connection *connection = evhttp_request_get_connection(request);
    downloads_remove(downloads, connection);
    bufferevent_set_timeouts(evhttp_connection_get_bufferevent(connection), &timeout, &timeout);
}

void downloads_add(const struct exchange *exchange) {
    struct downloads *downloads = exchange->downloads;
    struct evhttp_connection *connection = evhttp_request_get_connection(exchange->request);
    size_t size = evbuffer_get_length(evhttp_request_get_output_buffer(exchange->request));
    struct download *download = connection && size >= LARGE_REPLY ? malloc(sizeof *download) : NULL;
    if (!download)
        return;
    *download = (struct download){connection, .next = downloads->first};
    downloads->first = download;
    budget_set_share(&downloads->service->output, &download->output_share, size);
    evhttp_request_set_on_complete_cb(exchange->request, on_sent, downloads);
    bufferevent_set_timeouts(evhttp_connection_get_bufferevent(connection), NULL, NULL);
    schedule_scan(downloads);
}

void downloads_remove(struct downloads *downloads, const struct evhttp_connection *connection) {
    struct download **link = &downloads->first;
    while (*link && (*link)->connection != connection)
        link = &(*link)->next;
    struct download *download = *link;
    if (!download)
        return;
    *link = download->next;
    budget_set_share(&downloads->service->output, &download->output_share, 0);
    free(download);
}
