/* When a connection has been idle or stalled for too long. */
#ifndef NET_TIMEOUTS_H
#define NET_TIMEOUTS_H

#include "connection.h"

/* Call once a second, between the connection's turns, while it holds memory or may become idle.
 * Takes back memory that it has no use for, and returns false if it must be closed. */
bool timeouts_check(struct connection *connection, struct service *service,
                    struct counters *counters);

#endif
