/* Lets one thread sleep until another has work for it. */
#include "wakeup.h"

#include <time.h>

int64_t monotonic_time(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (int64_t)time.tv_sec * SECOND + time.tv_nsec;
}

void wakeup_init(struct wakeup *wakeup) {
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(&wakeup->signalled, &attributes);
    pthread_condattr_destroy(&attributes);
    pthread_mutex_init(&wakeup->lock, NULL);
    wakeup->is_set = false;
}

void wakeup_signal(struct wakeup *wakeup) {
    if (wakeup->is_set)
        return;
    pthread_mutex_lock(&wakeup->lock);
    wakeup->is_set = true;
    pthread_mutex_unlock(&wakeup->lock);
    pthread_cond_signal(&wakeup->signalled);
}

void wakeup_wait(struct wakeup *wakeup, int64_t timeout) {
    int64_t until = monotonic_time() + timeout;
    struct timespec deadline = {until / SECOND, until % SECOND};
    pthread_mutex_lock(&wakeup->lock);
    while (!wakeup->is_set &&
           pthread_cond_timedwait(&wakeup->signalled, &wakeup->lock, &deadline) == 0)
        continue;
    wakeup->is_set = false;
    pthread_mutex_unlock(&wakeup->lock);
}
