/* A worker: one libevent loop and the connections that it serves. */
#ifndef NET_WORKER_H
#define NET_WORKER_H

#include "connection.h"

struct worker;

/* `client_count` is lowered whenever a client's connection closes. Returns NULL on failure. */
struct worker *worker_start(struct service *service, _Atomic uint64_t *client_count);
/* Stop every worker before destroying one: `stats conns` looks at all of them. */
void worker_stop(struct worker *worker);
void worker_destroy(struct worker *worker);

/* Any thread may call these. */
void worker_adopt(struct worker *worker, struct connection *connection);
/* A ticket was settled, or a reservation granted. */
void worker_notify(struct worker *worker);

/* The visit may read only the connection's transport and its atomic fields. */
typedef void connection_visit(void *context, const struct connection *connection);
void worker_visit(struct worker *worker, connection_visit *visit, void *context);

#endif
