/* Lets one thread sleep until another has work for it. A signal is kept until the next wait. */
#ifndef KIT_WAKEUP_H
#define KIT_WAKEUP_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

/* In nanoseconds. */
#define MILLISECOND INT64_C(1000000)
#define SECOND (1000 * MILLISECOND)

struct wakeup {
    pthread_mutex_t lock;
    pthread_cond_t signalled;
    _Atomic bool is_set;
};

int64_t monotonic_time(void);

void wakeup_init(struct wakeup *wakeup);
/* Costs next to nothing while an earlier signal is still kept. */
void wakeup_signal(struct wakeup *wakeup);
/* Returns at a signal, or after `timeout`. */
void wakeup_wait(struct wakeup *wakeup, int64_t timeout);

#endif
