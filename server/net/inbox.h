/* An event loop's inbox: how other threads hand it connections, and wake it. */
#ifndef NET_INBOX_H
#define NET_INBOX_H

#include "queue.h"

struct inbox {
    int wakeup; /* an eventfd, which the loop watches; -1 if it could not be made */
    pthread_mutex_t lock;
    pthread_cond_t resumed;
    struct queue queue;
};

void inbox_init(struct inbox *inbox);
void inbox_destroy(struct inbox *inbox);

/* Any thread may call these. The connection will go on to wait for its `next_wait`. */
void inbox_wake(struct inbox *inbox);
void inbox_deliver(struct inbox *inbox, struct connection *connection);

/* For the loop, when it has been woken. */
struct queue inbox_take_all(struct inbox *inbox);

/* A suspension, as for a read-ahead, may end before the turn that started it does. Any thread calls
 * the first of these and the loop the second, and whichever comes last delivers the connection. */
void inbox_resume(struct inbox *inbox, struct connection *connection);
void inbox_suspend(struct inbox *inbox, struct connection *connection);
/* For a loop that has stopped: blocks until the connection has been resumed. */
void inbox_await_resumption(struct inbox *inbox, const struct connection *connection);

#endif
