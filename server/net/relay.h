/* Keeps an event loop running while one of its engine calls waits for a disk.
 *
 * Handing every call to another thread would cost two context switches each, though few calls ever
 * wait. So the thread that leads the loop makes the call itself, and another thread watches. If
 * one call lasts for several milliseconds, the watcher takes over the loop. When the call returns,
 * its thread learns that it leads no more, and queues up to be a watcher.
 *
 * Only the leader may touch the loop's state, and not between relay_enter and relay_leave. */
#ifndef NET_RELAY_H
#define NET_RELAY_H

#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

struct relay {
    _Atomic uint64_t phase; /* odd while the leader is in a call */
    _Atomic bool watcher_asleep;
    _Atomic bool stopping;
    sem_t alarm;
    pthread_mutex_t watch; /* held by the watcher; other threads queue here */
};

void relay_init(struct relay *relay);
void relay_destroy(struct relay *relay);

/* Waits until this thread has to lead. False if the relay was stopped instead. */
bool relay_await_lead(struct relay *relay);
void relay_stop(struct relay *relay);

/* Give relay_leave what relay_enter returned. It says whether this thread still leads. */
uint64_t relay_enter(struct relay *relay);
bool relay_leave(struct relay *relay, uint64_t phase);

#endif
