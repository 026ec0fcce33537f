/* Deadlines of suspended requests. */
#include "deadline.h"

#include <poll.h>

static void expire(evutil_socket_t fd, short events, void *context) {
    struct suspension *suspension = ((struct connection *)context)->session.suspension;
    (void)fd;
    (void)events;
    suspension->has_expired = true;
    waiter_cancel(&suspension->waiter);
}

void deadline_start(struct connection *connection, struct event_base *base) {
    int64_t left = connection->session.suspension->deadline - monotonic_milliseconds();
    if (!connection->deadline)
        connection->deadline = evtimer_new(base, expire, connection);
    if (left <= 0 || !connection->deadline ||
        evtimer_add(connection->deadline, (&(struct timeval){left / 1000, left % 1000 * 1000})) !=
            0)
        expire(-1, 0, connection);
}

/* A socket with further requests in it is not watched, so its end would have been missed. */
void deadline_stop(struct connection *connection) {
    if (connection->deadline)
        evtimer_del(connection->deadline);
    if (connection->events == 0)
        deadline_check_client(connection);
}

void deadline_check_client(struct connection *connection) {
    struct suspension *suspension = connection->session.suspension;
    if (poll(&(struct pollfd){connection->transport.fd, POLLRDHUP, 0}, 1, 0) == 1) {
        suspension->is_abandoned = true;
        waiter_cancel(&suspension->waiter);
    }
}

void deadline_free(struct connection *connection) {
    if (connection->deadline)
        event_free(connection->deadline);
}
