/* Deadlines of suspended requests. */
#include "deadline.h"

#include <poll.h>

/* A socket with further requests in it is not watched, so it is asked for its end this often. */
enum { CHECK_MILLISECONDS = 200 };

static bool notes_hang_up(struct connection *connection) {
    struct suspension *suspension = connection->session.suspension;
    if (poll(&(struct pollfd){connection->transport.fd, POLLRDHUP, 0}, 1, 0) != 1)
        return false;
    suspension->is_abandoned = true;
    waiter_cancel(&suspension->waiter);
    return true;
}

static void set_timer(struct connection *connection) {
    struct suspension *suspension = connection->session.suspension;
    int64_t left = suspension->deadline - monotonic_milliseconds();
    if (connection->events == 0 && left > CHECK_MILLISECONDS)
        left = CHECK_MILLISECONDS;
    if (left <= 0 || !connection->deadline ||
        evtimer_add(connection->deadline, (&(struct timeval){left / 1000, left % 1000 * 1000})) !=
            0) {
        suspension->has_expired = true;
        waiter_cancel(&suspension->waiter);
    }
}

void deadline_check_client(struct connection *connection) {
    if (!notes_hang_up(connection))
        set_timer(connection);
}

static void on_timer(evutil_socket_t fd, short events, void *connection) {
    (void)fd;
    (void)events;
    deadline_check_client(connection);
}

void deadline_start(struct connection *connection, struct event_base *base) {
    if (!connection->deadline)
        connection->deadline = evtimer_new(base, on_timer, connection);
    set_timer(connection);
}

void deadline_stop(struct connection *connection) {
    if (connection->deadline)
        evtimer_del(connection->deadline);
    if (connection->events == 0)
        notes_hang_up(connection);
}

void deadline_free(struct connection *connection) {
    if (connection->deadline)
        event_free(connection->deadline);
}
