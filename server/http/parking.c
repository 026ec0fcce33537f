/* Requests that wait for the engine. One timer polls for all of them, oldest first. */
#include "parking.h"

#include <event2/bufferevent.h>
#include <event2/event.h>
#include <stdlib.h>

struct parked {
    struct exchange exchange;
    void (*resume)(const struct exchange *exchange);
    struct parked *next;
};

struct parking {
    struct event *timer;
    struct parked *first;
    struct parked **end;
    size_t count;
};

static void append(struct parking *parking, struct parked *parked) {
    parked->next = NULL;
    *parking->end = parked;
    parking->end = &parked->next;
    if (parking->count++ == 0)
        evtimer_add(parking->timer, &(struct timeval){.tv_usec = ENGINE_POLL_MICROSECONDS});
}

static bool may_resume(const struct exchange *exchange) {
    const struct cache *cache = exchange->service->cache;
    return commit_is_pending(exchange->commit) ? cache_is_settled(cache, exchange->commit)
                                               : !cache_writes_would_wait(cache);
}

static void on_timer(evutil_socket_t fd, short events, void *context) {
    struct parking *parking = context;
    struct parked *all = parking->first;
    (void)fd;
    (void)events;
    *parking = (struct parking){.timer = parking->timer, .end = &parking->first};
    for (struct parked *next, *parked = all; parked; parked = next) {
        next = parked->next;
        if (may_resume(&parked->exchange)) {
            parked->resume(&parked->exchange);
            free(parked);
        } else {
            append(parking, parked);
        }
    }
}

struct parking *parking_create(struct event_base *base) {
    struct parking *parking = malloc(sizeof *parking);
    if (!parking)
        return NULL;
    *parking =
        (struct parking){.timer = evtimer_new(base, on_timer, parking), .end = &parking->first};
    if (parking->timer)
        return parking;
    free(parking);
    return NULL;
}

/* A request belongs to its connection, or to us if that has closed. */
void parking_destroy(struct parking *parking) {
    if (!parking)
        return;
    for (struct parked *next, *parked = parking->first; parked; parked = next) {
        next = parked->next;
        if (!evhttp_request_get_connection(parked->exchange.request))
            evhttp_request_free(parked->exchange.request);
        free(parked);
    }
    event_free(parking->timer);
    free(parking);
}

size_t parking_count(const struct parking *parking) {
    return parking->count;
}

bool parking_add(const struct exchange *exchange, void (*resume)(const struct exchange *exchange)) {
    struct evhttp_connection *connection = evhttp_request_get_connection(exchange->request);
    struct parked *parked = malloc(sizeof *parked);
    if (!parked)
        return false;
    /* The client's silence is now our doing, and must not time it out. */
    if (connection)
        bufferevent_disable(evhttp_connection_get_bufferevent(connection), EV_READ);
    *parked = (struct parked){.exchange = *exchange, .resume = resume};
    append(exchange->parking, parked);
    return true;
}
