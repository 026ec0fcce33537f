/* A worker's state, as worker.c and loop.c share it. */
#ifndef NET_LOOP_H
#define NET_LOOP_H

#include "desk.h"
#include "relay.h"
#include "worker.h"

#include <event2/event.h>

/* For an engine that may block. All but one can wait for the disk at once. */
enum { RELAY_THREADS = 8 };

/* A connection is in one queue at most. */
struct queue {
    struct connection *first, *last;
};

struct runner {
    struct worker *worker;
    struct desk *desk;
    pthread_t thread;
    bool started;
};

struct worker {
    struct service *service;
    _Atomic uint64_t *client_count;
    struct relay relay;
    unsigned runner_count;
    struct runner runners[RELAY_THREADS];
    int doorbell;               /* an eventfd, by which other threads wake the loop */
    _Atomic bool awaits_notice; /* of a settled ticket or a granted reservation */

    /* The leader's. */
    struct event_base *base;
    struct event *doorbell_event, *timeout_scan, *backpressure_poll;
    struct counters *counters;
    struct queue ready, serving, awaiting_ticket, awaiting_engine;
    struct queue awaiting_reservation, held_back;
    unsigned replaced_count; /* UDP exchanges that wait apart from their socket */
    unsigned blocked_runners;

    pthread_mutex_t lock; /* guards these two; the leader may read the second without it */
    struct queue inbox;
    struct connection *connections;
};

static inline void queue_push(struct queue *queue, struct connection *connection) {
    connection->next_queued = NULL;
    *(queue->first ? &queue->last->next_queued : &queue->first) = connection;
    queue->last = connection;
}

static inline struct connection *queue_pop(struct queue *queue) {
    struct connection *connection = queue->first;
    if (connection)
        queue->first = connection->next_queued;
    return connection;
}

static inline void queue_remove(struct queue *queue, const struct connection *connection) {
    struct connection *before = NULL;
    for (struct connection *each = queue->first; each != connection; each = each->next_queued)
        before = each;
    *(before ? &before->next_queued : &queue->first) = connection->next_queued;
    if (queue->last == connection)
        queue->last = before;
}

static inline struct queue queue_take_all(struct queue *queue) {
    struct queue all = *queue;
    queue->first = NULL;
    return all;
}

/* Runs the loop until the worker stops or another thread takes over. */
void loop_lead(struct runner *runner);

/* Puts a connection in the inbox, from any thread, to wait for `wait`. */
void loop_deliver(struct worker *worker, struct connection *connection, enum wait wait);
void loop_wake(struct worker *worker);

void loop_close(struct worker *worker, struct connection *connection);

/* libevent's callbacks, whose context is the worker. */
void loop_answer_doorbell(evutil_socket_t fd, short events, void *context);
void loop_scan_timeouts(evutil_socket_t fd, short events, void *context);
void loop_poll_backpressure(evutil_socket_t fd, short events, void *context);

#endif
