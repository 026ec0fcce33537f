/* Serving several ready connections together: all of their reads, then all of their requests, then
 * all of their writes.
 *
 * Clients that send one request at a time then get what a pipeline gets: the engine waits for their
 * items' memory at once, and our own code runs without system calls in between to cool its caches.
 *
 * The work is done in the desk's buffers, and never touches the event loop. */
#ifndef NET_DESK_H
#define NET_DESK_H

#include "connection.h"

enum { DESK_SEATS = 16 };

struct seat {
    struct connection *connection;
    enum wait wait;    /* what it needs next; WAIT_SERVING until its turn is over */
    struct span fresh; /* what was read */
};

/* Each thread has its own. */
struct desk;

struct desk *desk_create(struct service *service);
void desk_destroy(struct desk *desk);

/* Gives the connection of each seat one turn, and sets its `wait`. Without `may_block`, the engine
 * is not called for items. */
void desk_serve(struct desk *desk, struct seat seats[], size_t count, bool may_block);

#endif
