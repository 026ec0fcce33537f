/* The HTTP thread, its listeners and its limits. */
#include "http.h"

#include "charts.h"
#include "downloads.h"
#include "http_loop.h"
#include "parking.h"
#include "routes.h"

#include <event2/bufferevent.h>
#include <event2/bufferevent_ssl.h>
#include <event2/event.h>
#include <event2/listener.h>
#include <openssl/err.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

enum { EVENTS_MAX = 256, HEADERS_MAX = 16 << 10 };

struct http {
    struct service *service;
    struct tls *tls;
    struct caller caller;
    struct event_base *base;
    struct evhttp *server;
    struct parking *parking;
    struct downloads *downloads;
    struct chart_history *history;
    struct event *stopper, *capacity_check;
    int stop;
    pthread_t thread;
    bool started;
    bool is_open;
};

/* libevent closes without TLS's goodbye, which a strict client takes for an attack. */
static void on_close(struct evhttp_connection *connection, void *context) {
    struct bufferevent *stream = evhttp_connection_get_bufferevent(connection);
    SSL *ssl = bufferevent_openssl_get_ssl(stream);
    downloads_remove(((struct http *)context)->downloads, connection);
    if (ssl && SSL_is_init_finished(ssl) && !bufferevent_get_openssl_error(stream))
        SSL_shutdown(ssl);
    ERR_clear_error();
}

static void on_request(struct evhttp_request *request, void *context) {
    struct http *http = context;
    evhttp_connection_set_closecb(evhttp_request_get_connection(request), on_close, http);
    exchange_route(&(struct exchange){.request = request,
                                      .service = http->service,
                                      .caller = &http->caller,
                                      .parking = http->parking,
                                      .downloads = http->downloads,
                                      .history = http->history,
                                      .method = evhttp_request_get_command(request)});
}

static void set_socket_accepting(struct evhttp_bound_socket *socket, void *context) {
    struct evconnlistener *listener = evhttp_bound_socket_get_listener(socket);
    if (((struct http *)context)->is_open)
        evconnlistener_enable(listener);
    else
        evconnlistener_disable(listener);
}

static void set_accepting(struct http *http, bool open) {
    http->is_open = open;
    evhttp_foreach_bound_socket(http->server, set_socket_accepting, http);
    if (!open)
        evtimer_add(http->capacity_check, &(struct timeval){.tv_usec = 50000});
}

/* libevent 2.1 neither limits nor counts its HTTP connections, but it counts events, and each
 * connection has one or two unless it is parked. */
static bool is_crowded(const struct http *http) {
    size_t events = (size_t)event_base_get_num_events(http->base, EVENT_BASE_COUNT_ADDED);
    return events + parking_count(http->parking) >= EVENTS_MAX;
}

static void on_capacity_check(evutil_socket_t fd, short events, void *context) {
    struct http *http = context;
    (void)fd;
    (void)events;
    set_accepting(http, !is_crowded(http));
}

static size_t headers_max(const struct settings *settings) {
    return HEADERS_MAX + 3 * settings->key_max; /* a key may be percent-encoded throughout */
}

static size_t request_max(const struct settings *settings) {
    return 2 * headers_max(settings) + settings->item_max;
}

/* evhttp waits without limit for the end of a chunk's first line. Once the input is full it can
 * see neither that nor a timeout, and would spin. */
static void on_input(struct evbuffer *input, const struct evbuffer_cb_info *change, void *stream) {
    size_t most;
    bufferevent_getwatermark(stream, EV_READ, NULL, &most);
    if (change->n_added > 0 && evbuffer_get_length(input) >= most &&
        evbuffer_search_eol(input, NULL, NULL, EVBUFFER_EOL_LF).pos < 0)
        bufferevent_trigger_event(stream, BEV_EVENT_READING | BEV_EVENT_ERROR,
                                  BEV_TRIG_DEFER_CALLBACKS);
}

static struct bufferevent *on_connection(struct event_base *base, void *context) {
    struct http *http = context;
    if (is_crowded(http))
        set_accepting(http, false);
    /* If this fails libevent goes on without TLS, which guard_admit then refuses. */
    SSL *ssl = http->tls ? tls_accept(http->tls) : NULL;
    struct bufferevent *stream =
        ssl ? bufferevent_openssl_socket_new(base, -1, ssl, BUFFEREVENT_SSL_ACCEPTING,
                                             BEV_OPT_CLOSE_ON_FREE)
            : bufferevent_socket_new(base, -1, 0);
    /* evhttp reads on while a reply waits, so a client that only sends would fill our memory. */
    if (stream) {
        bufferevent_setwatermark(stream, EV_READ, 0, request_max(http->service->settings));
        evbuffer_add_cb(bufferevent_get_input(stream), on_input, stream);
    }
    return stream;
}

/* Out of descriptors, the listener would stay ready and we would spin. Its own context is evhttp's,
 * so the pause needs nothing but the listener. */
static void resume_listener(evutil_socket_t fd, short events, void *listener) {
    (void)fd;
    (void)events;
    evconnlistener_enable(listener);
}

static void on_accept_error(struct evconnlistener *listener, void *context) {
    (void)context;
    if (event_base_once(evconnlistener_get_base(listener), -1, EV_TIMEOUT, resume_listener,
                        listener, &(struct timeval){.tv_usec = 50000}) == 0)
        evconnlistener_disable(listener);
}

static void on_stop(evutil_socket_t fd, short events, void *base) {
    (void)fd;
    (void)events;
    event_base_loopbreak(base);
}

static void *run(void *context) {
    http_loop_run(((struct http *)context)->base, HTTP_TIMEOUT_SECONDS);
    return NULL;
}

static bool listen_on(struct http *http, int fd) {
    struct evconnlistener *listener =
        evconnlistener_new(http->base, NULL, NULL, LEV_OPT_CLOSE_ON_EXEC, 0, fd);
    if (!listener)
        return false;
    evconnlistener_set_error_cb(listener, on_accept_error);
    if (evhttp_bind_listener(http->server, listener))
        return true;
    evconnlistener_free(listener);
    return false;
}

static bool set_up(struct http *http, const struct listeners *listeners) {
    const struct settings *settings = http->service->settings;
    http->base = http->stop < 0 ? NULL : event_base_new();
    if (!http->base || !caller_init(&http->caller, http->service->cache))
        return false;
    http->server = evhttp_new(http->base);
    http->stopper = event_new(http->base, http->stop, EV_READ, on_stop, http->base);
    http->capacity_check = evtimer_new(http->base, on_capacity_check, http);
    http->history = chart_history_create(http->base, http->service);
    http->parking = parking_create(http->base);
    http->downloads =
        downloads_create(http->base, http->service, http->caller.counters, &http->is_open);
    if (!http->server || !http->stopper || !http->capacity_check || !http->parking ||
        !http->downloads || !http->history || event_add(http->stopper, NULL) != 0)
        return false;
    evhttp_set_allowed_methods(http->server, UINT16_MAX); /* so that the refusal is ours */
    evhttp_set_max_headers_size(http->server, (ev_ssize_t)headers_max(settings));
    evhttp_set_max_body_size(http->server, (ev_ssize_t)settings->item_max);
    evhttp_set_timeout(http->server, HTTP_TIMEOUT_SECONDS);
    evhttp_set_bevcb(http->server, on_connection, http);
    evhttp_set_gencb(http->server, on_request, http);
    for (size_t i = 0; i < listeners_count(listeners); i++)
        if (!listen_on(http, listener_at(listeners, i)->fd))
            return false;
    return http->started = pthread_create(&http->thread, NULL, run, http) == 0;
}

struct http *http_start(struct service *service, const struct listeners *listeners,
                        struct tls *tls) {
    struct http *http = malloc(sizeof *http);
    if (http) {
        *http = (struct http){
            .service = service, .tls = tls, .stop = eventfd(0, EFD_CLOEXEC), .is_open = true};
        if (set_up(http, listeners))
            return http;
    }
    complain("cannot start HTTP: too little memory, or too few threads or descriptors");
    http_stop(http);
    return NULL;
}

void http_stop(struct http *http) {
    if (!http)
        return;
    if (http->started) {
        eventfd_write(http->stop, 1);
        pthread_join(http->thread, NULL);
    }
    parking_destroy(http->parking);
    if (http->server)
        evhttp_free(http->server);
    chart_history_destroy(http->history);
    downloads_destroy(http->downloads);
    if (http->stopper)
        event_free(http->stopper);
    if (http->capacity_check)
        event_free(http->capacity_check);
    if (http->base)
        event_base_free(http->base);
    if (http->stop >= 0)
        close(http->stop);
    caller_destroy(&http->caller);
    free(http);
}
