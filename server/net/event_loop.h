/* An event loop: waits for the sockets of some connections, and gives each its turn when it is
 * ready. */
#ifndef NET_EVENT_LOOP_H
#define NET_EVENT_LOOP_H

#include "ready_batch.h"

struct event_loop;

/* `client_count` is lowered whenever a client's connection closes. Returns NULL on failure. */
struct event_loop *event_loop_create(struct service *service, unsigned thread_count,
                                     _Atomic uint64_t *client_count);
/* Closes its connections. No thread may be running it. */
void event_loop_destroy(struct event_loop *loop);

/* Each of its threads calls this, with a batch of its own, and exactly one of them `leads_first`.
 * It returns after event_loop_stop. */
void event_loop_run(struct event_loop *loop, struct ready_batch *batch, bool leads_first);
void event_loop_stop(struct event_loop *loop);

/* Any thread may call these. */
void event_loop_adopt(struct event_loop *loop, struct connection *connection);
/* A ticket was settled, or a reservation granted. */
void event_loop_notify(struct event_loop *loop);

/* The visit may read only the connection's transport and its atomic fields. */
typedef void connection_visit(void *context, const struct connection *connection);
void event_loop_visit(struct event_loop *loop, connection_visit *visit, void *context);

#endif
