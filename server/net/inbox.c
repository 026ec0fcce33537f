/* An event loop's inbox. */
#include "inbox.h"

#include <sys/eventfd.h>
#include <unistd.h>

void inbox_init(struct inbox *inbox) {
    *inbox = (struct inbox){.wakeup = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC),
                            .lock = PTHREAD_MUTEX_INITIALIZER,
                            .read_ended = PTHREAD_COND_INITIALIZER};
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

void inbox_end_read(struct inbox *inbox, struct connection *connection) {
    pthread_mutex_lock(&inbox->lock);
    if (connection->read_state == READ_AWAITED)
        push(inbox, connection);
    connection->read_state = READ_DONE;
    pthread_cond_signal(&inbox->read_ended);
    pthread_mutex_unlock(&inbox->lock);
}

void inbox_await_read(struct inbox *inbox, struct connection *connection) {
    pthread_mutex_lock(&inbox->lock);
    if (connection->read_state == READ_DONE)
        push(inbox, connection);
    else
        connection->read_state = READ_AWAITED;
    pthread_mutex_unlock(&inbox->lock);
}

void inbox_outwait_read(struct inbox *inbox, const struct connection *connection) {
    pthread_mutex_lock(&inbox->lock);
    while (connection->read_state != READ_DONE)
        pthread_cond_wait(&inbox->read_ended, &inbox->lock);
    pthread_mutex_unlock(&inbox->lock);
}
