/* Which of the engine's tickets are settled. */
#include "tickets.h"

void tickets_settle(struct tickets *tickets, pc_ticket ticket, bool durable) {
    pthread_mutex_lock(&tickets->lock);
    if (ticket > tickets->settled) {
        if (!durable)
            tickets->failed = ticket; /* first: whoever sees it settled must see it failed */
        tickets->settled = ticket;
        if (tickets->notify)
            tickets->notify(tickets->context);
    }
    pthread_mutex_unlock(&tickets->lock);
}

void tickets_watch(struct tickets *tickets, void (*notify)(void *context), void *context) {
    pthread_mutex_lock(&tickets->lock);
    tickets->notify = notify;
    tickets->context = context;
    pthread_mutex_unlock(&tickets->lock);
}
