/* Which of the engine's tickets are settled. */
#include "tickets.h"

void tickets_settle(struct tickets *tickets, pc_ticket ticket, bool durable) {
    pthread_mutex_lock(&tickets->lock);
    if (ticket > tickets->settled) {
        if (!durable)
            tickets->failed = ticket; /* first: whoever sees it settled must see it failed */
        tickets->settled = ticket;
        pthread_cond_broadcast(&tickets->moved);
        if (tickets->notify)
            tickets->notify(tickets->context);
    }
    pthread_mutex_unlock(&tickets->lock);
}

bool tickets_await(struct tickets *tickets, pc_ticket ticket) {
    pthread_mutex_lock(&tickets->lock);
    while (!ticket_settled(tickets, ticket))
        pthread_cond_wait(&tickets->moved, &tickets->lock);
    pthread_mutex_unlock(&tickets->lock);
    return !ticket_failed(tickets, ticket);
}

void tickets_watch(struct tickets *tickets, void (*notify)(void *context), void *context) {
    pthread_mutex_lock(&tickets->lock);
    tickets->notify = notify;
    tickets->context = context;
    pthread_mutex_unlock(&tickets->lock);
}
