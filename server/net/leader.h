/* Which thread of a pool runs an event loop: the leader and followers pattern. It keeps the loop
 * running while an engine call waits for a disk.
 *
 * Handing every call to another thread would cost two context switches each, though few calls ever
 * wait. So the thread that leads the loop makes the call itself, and another, the standby, times
 * it. If one call lasts for several milliseconds, the standby takes over the loop. When the call
 * returns, its thread learns that it leads no more, and queues up to be the standby.
 *
 * Only the leader may touch the loop's state, and not between leader_begin_call and
 * leader_end_call. */
#ifndef NET_LEADER_H
#define NET_LEADER_H

#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

struct leader {
    _Atomic uint64_t phase; /* odd while the leader is in a call */
    _Atomic bool standby_asleep;
    _Atomic bool stopping;
    sem_t alarm;
    pthread_mutex_t standby; /* held by the standby; other threads queue here */
};

void leader_init(struct leader *leader);
void leader_destroy(struct leader *leader);

/* Waits until this thread has to lead. False if the pool was stopped instead. */
bool leader_await_takeover(struct leader *leader);
void leader_stop(struct leader *leader);

/* Give leader_end_call what leader_begin_call returned. It says whether this thread still leads. */
uint64_t leader_begin_call(struct leader *leader);
bool leader_end_call(struct leader *leader, uint64_t phase);

#endif
