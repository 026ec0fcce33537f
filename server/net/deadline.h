/* What ends a suspended request's wait early: its deadline, or a client that hangs up. */
#ifndef NET_DEADLINE_H
#define NET_DEADLINE_H

#include "connection.h"

#include <event2/event.h>

/* For the event loop, as the wait begins and when it is over. */
void deadline_start(struct connection *connection, struct event_base *base);
void deadline_stop(struct connection *connection);

/* The socket has had an event during the wait, and is no longer watched. */
void deadline_check_client(struct connection *connection);

void deadline_free(struct connection *connection);

#endif
