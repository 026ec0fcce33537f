/* A thread that does one job. */
#include "routine.h"

#include <sched.h>

/* The policy does not change a thread's share of the core, so none starves. */
void run_in_background(const char *name) {
    pthread_setname_np(pthread_self(), name);
    pthread_setschedparam(pthread_self(), SCHED_BATCH, &(struct sched_param){0});
}

static void *run(void *context) {
    struct routine *routine = context;
    if (routine->is_background)
        run_in_background(routine->name);
    else
        pthread_setname_np(pthread_self(), routine->name);
    while (!routine->is_stopping) {
        int64_t rest = routine->step(routine->context);
        if (rest > 0)
            wakeup_wait(routine->wakeup, rest);
    }
    return NULL;
}

bool routine_start(struct routine *routine) {
    routine->is_running = pthread_create(&routine->thread, NULL, run, routine) == 0;
    return routine->is_running;
}

bool routine_stop(struct routine *routine) {
    if (!routine->is_running)
        return false;
    routine->is_stopping = true;
    wakeup_signal(routine->wakeup);
    pthread_join(routine->thread, NULL);
    routine->is_running = false;
    return true;
}
