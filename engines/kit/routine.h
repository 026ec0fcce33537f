/* A thread that does one job, a step at a time, and sleeps between steps. */
#ifndef KIT_ROUTINE_H
#define KIT_ROUTINE_H

#include "wakeup.h"

struct routine {
    const char *name; /* at most 15 letters */
    /* Returns how long to sleep before the next step, or 0 to go on at once. */
    int64_t (*step)(void *context);
    void *context;
    struct wakeup *wakeup; /* a signal ends the sleep */
    bool is_background;    /* see run_in_background */

    pthread_t thread;
    bool is_running;
    _Atomic bool is_stopping;
};

/* Names the calling thread, and lets workers go first on a core that it shares with them. */
void run_in_background(const char *name);

bool routine_start(struct routine *routine);
/* Waits for the step that is under way, and ends the thread. Returns whether it was running. */
bool routine_stop(struct routine *routine);

#endif
