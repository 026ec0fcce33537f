/* Keeps an event loop running while one of its engine calls waits for a disk. */
#include "relay.h"

#include <time.h>

enum { PATIENCE_NANOSECONDS = 5 * 1000 * 1000 };

void relay_init(struct relay *relay) {
    *relay = (struct relay){.watch = PTHREAD_MUTEX_INITIALIZER};
    sem_init(&relay->alarm, 0, 0);
}

void relay_destroy(struct relay *relay) {
    sem_destroy(&relay->alarm);
}

/* So that an idle server wakes nobody. We see the leader's new phase, or it sees us asleep. */
static void sleep_until_call(struct relay *relay, uint64_t phase) {
    relay->watcher_asleep = true;
    if (relay->phase == phase && !relay->stopping)
        sem_wait(&relay->alarm);
    relay->watcher_asleep = false;
}

bool relay_await_lead(struct relay *relay) {
    bool leads = false;
    pthread_mutex_lock(&relay->watch);
    while (!leads && !relay->stopping) {
        uint64_t phase = relay->phase;
        nanosleep(&(struct timespec){.tv_nsec = PATIENCE_NANOSECONDS}, NULL);
        if (phase % 2 == 1)
            leads = atomic_compare_exchange_strong(&relay->phase, &phase, phase + 1);
        else
            sleep_until_call(relay, phase);
    }
    pthread_mutex_unlock(&relay->watch);
    return leads;
}

void relay_stop(struct relay *relay) {
    relay->stopping = true;
    sem_post(&relay->alarm);
}

uint64_t relay_enter(struct relay *relay) {
    uint64_t phase = ++relay->phase;
    if (relay->watcher_asleep && atomic_exchange(&relay->watcher_asleep, false))
        sem_post(&relay->alarm);
    return phase;
}

bool relay_leave(struct relay *relay, uint64_t phase) {
    return atomic_compare_exchange_strong(&relay->phase, &phase, phase + 1);
}
