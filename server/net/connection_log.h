/* The lines of `watch connevents`. */
#ifndef NET_CONNECTION_LOG_H
#define NET_CONNECTION_LOG_H

#include "connection.h"

/* `reason` is NULL for a connection that is new. */
void connection_log(const struct connection *connection, struct cache *cache, const char *reason);

#endif
