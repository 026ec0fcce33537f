/* Requests that wait for something to happen, and occupy no thread meanwhile. */
#ifndef BASE_WAIT_LIST_H
#define BASE_WAIT_LIST_H

#include <plugcached/engine.h>
#include <pthread.h>
#include <stdatomic.h>

struct waiter {
    pc_ready *resume; /* called exactly once for each wait_list_add, with `context` */
    void *context;
    uint64_t topic; /* tells apart those who share a list */

    /* The rest is the list's. */
    struct wait_list *list;
    struct waiter *next, *previous;
    bool is_listed;
};

struct wait_list {
    pthread_mutex_t lock;
    struct waiter *_Atomic first;
    struct waiter *last;
};
#define WAIT_LIST_INITIALIZER \
    { .lock = PTHREAD_MUTEX_INITIALIZER }

/* Afterwards, check again whether the wait is needed, and cancel it if not. */
void wait_list_add(struct wait_list *list, struct waiter *waiter);

/* Resumes the waiter now, unless that has been done. */
void waiter_cancel(struct waiter *waiter);

/* Resumes the `count` waiters for this topic that have waited longest. */
void wait_list_resume(struct wait_list *list, uint64_t topic, size_t count);

#endif
