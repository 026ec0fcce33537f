/* A job that one thread hands to another. */
#include "handoff.h"

bool handoff_claim(struct handoff *handoff) {
    pthread_mutex_lock(&handoff->lock);
    bool is_idle = handoff->state == HANDOFF_IDLE;
    if (is_idle)
        handoff->state = HANDOFF_CLAIMED;
    pthread_mutex_unlock(&handoff->lock);
    return is_idle;
}

bool handoff_run(struct handoff *handoff, struct wakeup *wakeup) {
    pthread_mutex_lock(&handoff->lock);
    handoff->state = HANDOFF_WANTED;
    wakeup_signal(wakeup);
    while (handoff->state == HANDOFF_WANTED)
        pthread_cond_wait(&handoff->finished, &handoff->lock);
    bool has_worked = handoff->state == HANDOFF_DONE;
    pthread_mutex_unlock(&handoff->lock);
    return has_worked;
}

void handoff_release(struct handoff *handoff) {
    pthread_mutex_lock(&handoff->lock);
    handoff->state = HANDOFF_IDLE;
    pthread_mutex_unlock(&handoff->lock);
}

bool handoff_is_wanted(struct handoff *handoff) {
    pthread_mutex_lock(&handoff->lock);
    bool is_wanted = handoff->state == HANDOFF_WANTED;
    pthread_mutex_unlock(&handoff->lock);
    return is_wanted;
}

void handoff_finish(struct handoff *handoff, bool has_worked) {
    pthread_mutex_lock(&handoff->lock);
    handoff->state = has_worked ? HANDOFF_DONE : HANDOFF_FAILED;
    pthread_cond_signal(&handoff->finished);
    pthread_mutex_unlock(&handoff->lock);
}
