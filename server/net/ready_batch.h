/* Serving several ready connections together: all of their reads, then all of their requests, then
 * all of their writes.
 *
 * Clients that send one request at a time then get what a pipeline gets: the engine waits for their
 * items' memory at once, and our own code runs without system calls in between to cool its caches.
 *
 * The work is done in the batch's buffers, and never touches the event loop. */
#ifndef NET_READY_BATCH_H
#define NET_READY_BATCH_H

#include "connection.h"

enum { READY_BATCH_MAX = 16 };

struct ready {
    struct connection *connection;
    enum wait wait;    /* what it needs next; WAIT_SERVING until its turn is over */
    struct span fresh; /* what was read */
};

/* Each thread has its own. */
struct ready_batch;

struct ready_batch *ready_batch_create(struct service *service);
void ready_batch_destroy(struct ready_batch *batch);

/* Before a batch serves: `resume` will be called with each connection whose wait is over. */
void ready_batch_set_callback(struct ready_batch *batch, pc_ready *resume);

/* Makes the next round end with a call of the engine, for writes that another thread deferred. */
void ready_batch_adopt_deferred(struct ready_batch *batch);
bool ready_batch_has_deferred(const struct ready_batch *batch);
void ready_batch_write_deferred(struct ready_batch *batch);

struct serving_terms {
    bool may_block;  /* if not, the engine is not called for items */
    bool ends_round; /* no other connection is ready, so the deferred writes may be made */
};

/* Gives each connection one turn, and sets its `wait`. */
void ready_batch_serve(struct ready_batch *batch, struct ready ready[], size_t count,
                       struct serving_terms terms);

#endif
