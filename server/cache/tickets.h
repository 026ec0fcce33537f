/* Which of the engine's tickets are settled. */
#ifndef CACHE_TICKETS_H
#define CACHE_TICKETS_H

#include <plugcached/engine.h>
#include <pthread.h>
#include <stdatomic.h>

struct tickets {
    _Atomic pc_ticket settled;
    _Atomic pc_ticket failed; /* the last that did */
    pthread_mutex_t lock;
    pthread_cond_t moved;
    void (*notify)(void *context);
    void *context;
};
#define TICKETS_INITIALIZER \
    { .lock = PTHREAD_MUTEX_INITIALIZER, .moved = PTHREAD_COND_INITIALIZER }

void tickets_settle(struct tickets *tickets, pc_ticket ticket, bool durable);

/* From now on `notify` is called, on the engine's thread, after each settlement. NULL ends that. */
void tickets_watch(struct tickets *tickets, void (*notify)(void *context), void *context);

/* For a thread with no event loop to mind. Returns whether the ticket is durable. */
bool tickets_await(struct tickets *tickets, pc_ticket ticket);

static inline bool ticket_settled(const struct tickets *tickets, pc_ticket ticket) {
    return ticket <= tickets->settled;
}

/* For a settled ticket. It errs only towards failure, when a later ticket has failed meanwhile. */
static inline bool ticket_failed(const struct tickets *tickets, pc_ticket ticket) {
    return ticket != 0 && ticket <= tickets->failed;
}

#endif
