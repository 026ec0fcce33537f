/* An event loop's inbox. */
#include "inbox.h"

#include <sys/eventfd.h>
#include <unistd.h>

void inbox_init(struct inbox *inbox) {
    *inbox = (struct inbox){.wakeup = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC),
                            .lock = PTHREAD_MUTEX_INITIALIZER,
                            .resumed = PTHREAD_COND_INITIALIZER};
}

void inbox_destroy(struct inbox *inbox) {
    if (inbox->wakeup >= 0)
        close(inbox->wakeup);
}

void inbox_wake(struct inbox *inbox) {
    (void)eventfd_write(inbox->wakeup, 1); /* it fails only if a wake-up is pending already */
}

/* The loop may be destroyed as soon as the lock is released, so it is woken before that. */
static void push(struct inbox *inbox, struct connection *connection) {
    if (!inbox->queue.first)
        inbox_wake(inbox);
    queue_push(&inbox->queue, connection);
}

void inbox_deliver(struct inbox *inbox, struct connection *connection) {
    pthread_mutex_lock(&inbox->lock);
    bool was_empty = !inbox->queue.first;
    queue_push(&inbox->queue, connection);
    pthread_mutex_unlock(&inbox->lock);
    if (was_empty)
        inbox_wake(inbox);
}

struct queue inbox_take_all(struct inbox *inbox) {
    eventfd_t count;
    (void)eventfd_read(inbox->wakeup, &count);
    pthread_mutex_lock(&inbox->lock);
    struct queue all = queue_take_all(&inbox->queue);
    pthread_mutex_unlock(&inbox->lock);
    return all;
}

void inbox_resume(struct inbox *inbox, struct connection *connection) {
    pthread_mutex_lock(&inbox->lock);
    if (connection->suspension == SUSPENSION_KNOWN)
        push(inbox, connection);
    connection->suspension = SUSPENSION_OVER;
    pthread_cond_signal(&inbox->resumed);
    pthread_mutex_unlock(&inbox->lock);
}

void inbox_suspend(struct inbox *inbox, struct connection *connection) {
    pthread_mutex_lock(&inbox->lock);
    if (connection->suspension == SUSPENSION_OVER)
        push(inbox, connection);
    else
        connection->suspension = SUSPENSION_KNOWN;
    pthread_mutex_unlock(&inbox->lock);
}

void inbox_await_resumption(struct inbox *inbox, const struct connection *connection) {
    pthread_mutex_lock(&inbox->lock);
    while (connection->suspension != SUSPENSION_OVER)
        pthread_cond_wait(&inbox->resumed, &inbox->lock);
    pthread_mutex_unlock(&inbox->lock);
}
