/* A request that waits for something to happen, or for its time to run out. It stays in the input,
 * and is run again from its start each time that it is resumed. */
#ifndef SESSION_SUSPENSION_H
#define SESSION_SUSPENSION_H

#include "base/wait_list.h"
#include "turn.h"

struct suspension {
    struct waiter waiter;
    int64_t deadline; /* in monotonic milliseconds */

    /* The event loop sets these. */
    bool has_expired;
    bool is_abandoned; /* the client has hung up */
};

struct awaited {
    struct wait_list *list;
    uint64_t topic;
    uint32_t milliseconds; /* from when the request first waits */
};

/* Ends the turn, so that the request is run again later. Afterwards, check whether what it waits
 * for has happened meanwhile, and call suspension_cancel if so. False if the request must be
 * answered now, because its time is up or its connection cannot wait. */
bool suspension_begin(struct turn *turn, struct awaited awaited);
void suspension_cancel(struct turn *turn);

/* Call when a request that may have waited is answered. */
void suspension_end(struct suspension **suspension);

#endif
