/* A thread that does one job whenever there is work. */
#ifndef HYBRID_ROUTINE_H
#define HYBRID_ROUTINE_H

#include "kit/wakeup.h"

struct routine {
    const char *name;            /* at most 15 letters */
    bool (*step)(void *context); /* returns whether there may be more to do at once */
    void *context;
    struct wakeup *wakeup;
    int64_t period;     /* it steps at least this often */
    bool is_background; /* when it wakes, it does not take the core from a worker */

    pthread_t thread;
    bool is_running;
    _Atomic bool is_stopping;
};

/* Names the calling thread, and lets workers go first on a core that it shares with them. */
void run_in_background(const char *name);

bool routine_start(struct routine *routine);
/* Waits for the step that is under way, if the thread was started. */
void routine_stop(struct routine *routine);

#endif
