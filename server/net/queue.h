/* A queue of connections. A connection is in one queue at most. */
#ifndef NET_QUEUE_H
#define NET_QUEUE_H

#include "connection.h"

struct queue {
    struct connection *first, *last;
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

#endif
