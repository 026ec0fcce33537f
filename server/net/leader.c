/* Which thread of a pool runs an event loop. */
#include "leader.h"

#include <time.h>

enum { TAKEOVER_NANOSECONDS = 5 * 1000 * 1000 };

void leader_init(struct leader *leader) {
    *leader = (struct leader){.standby = PTHREAD_MUTEX_INITIALIZER};
    sem_init(&leader->alarm, 0, 0);
}

void leader_destroy(struct leader *leader) {
    sem_destroy(&leader->alarm);
}

/* So that an idle server wakes nobody. We see the leader's new phase, or it sees us asleep. */
static void sleep_until_call(struct leader *leader, uint64_t phase) {
    leader->standby_asleep = true;
    if (leader->phase == phase && !leader->stopping)
        sem_wait(&leader->alarm);
    leader->standby_asleep = false;
}

bool leader_await_takeover(struct leader *leader) {
    bool leads = false;
    pthread_mutex_lock(&leader->standby);
    while (!leads && !leader->stopping) {
        uint64_t phase = leader->phase;
        nanosleep(&(struct timespec){.tv_nsec = TAKEOVER_NANOSECONDS}, NULL);
        if (phase % 2 == 1)
            leads = atomic_compare_exchange_strong(&leader->phase, &phase, phase + 1);
        else
            sleep_until_call(leader, phase);
    }
    pthread_mutex_unlock(&leader->standby);
    return leads;
}

void leader_stop(struct leader *leader) {
    leader->stopping = true;
    sem_post(&leader->alarm);
}

uint64_t leader_begin_call(struct leader *leader) {
    uint64_t phase = ++leader->phase;
    if (leader->standby_asleep && atomic_exchange(&leader->standby_asleep, false))
        sem_post(&leader->alarm);
    return phase;
}

bool leader_end_call(struct leader *leader, uint64_t phase) {
    return atomic_compare_exchange_strong(&leader->phase, &phase, phase + 1);
}
