/* An event loop's inbox: how other threads hand it connections, and wake it. */
#ifndef NET_INBOX_H
#define NET_INBOX_H

#include "queue.h"

struct inbox {
    int wakeup; /* an eventfd, which the loop watches; -1 if it could not be made */
    pthread_mutex_t lock;
    pthread_cond_t read_ended;
    struct queue queue;
};

void inbox_init(struct inbox *inbox);
void inbox_destroy(struct inbox *inbox);

/* Any thread may call these. The connection will go on to wait for its `next_wait`. */
void inbox_wake(struct inbox *inbox);
void inbox_deliver(struct inbox *inbox, struct connection *connection);

/* For the loop, when it has been woken. */
struct queue inbox_take_all(struct inbox *inbox);

/* A read-ahead may end before the turn that started it does. The engine's thread calls the first of
 * these and the loop the second, and whichever comes last delivers the connection. */
void inbox_end_read(struct inbox *inbox, struct connection *connection);
void inbox_await_read(struct inbox *inbox, struct connection *connection);
/* For a loop that has stopped: blocks until the engine is done with the connection. */
void inbox_outwait_read(struct inbox *inbox, const struct connection *connection);

#endif
