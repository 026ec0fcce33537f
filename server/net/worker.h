/* A worker: an event loop, and the pool of threads that take turns to run it. There is one for each
 * of -t. */
#ifndef NET_WORKER_H
#define NET_WORKER_H

#include "event_loop.h"

struct worker;

/* `client_count` is lowered whenever a client's connection closes. Returns NULL on failure. */
struct worker *worker_start(struct service *service, _Atomic uint64_t *client_count);
/* Stop every worker before destroying one: `stats conns` looks at all of them. */
void worker_stop(struct worker *worker);
void worker_destroy(struct worker *worker);

struct event_loop *worker_loop(const struct worker *worker);

#endif
