/* A connection, and one turn of serving it: one read, every whole request, one write.
 *
 * A turn works in its thread's buffers. The connection gets memory of its own only for what is
 * left over, so an idle one has none. */
#ifndef NET_CONNECTION_H
#define NET_CONNECTION_H

#include "protocol/session.h"
#include "transport.h"

/* What a connection needs before its next turn. */
enum wait {
    WAIT_READABLE,
    WAIT_WRITABLE,
    WAIT_TURN,    /* nothing, but others come first */
    WAIT_TICKET,  /* the engine to make its writes durable */
    WAIT_ENGINE,  /* a thread that may block */
    WAIT_PENALTY, /* the delay after a failed login */
    WAIT_CLOSE,
    WAIT_SERVING, /* its turn is under way, and that thread owns it */
};

struct connection {
    struct transport transport;
    struct session session;
    enum session_state state;
    struct buffer input; /* left over, from input_start on */
    size_t input_start;
    struct reply *reply; /* left over, or NULL */
    uint64_t input_share, output_share;
    uint32_t bytes_moved; /* since the worker last looked */
    _Atomic uint32_t last_request;

    /* The rest is the worker's. */
    struct worker *worker;
    struct event *event;
    short events; /* what the event is set to watch, or 0 */
    uint8_t stalled_seconds;
    _Atomic enum wait wait;
    enum wait next_wait; /* while it is in the worker's inbox */
    struct connection *next, *previous;
    struct connection *next_queued;
};

enum { READ_SIZE = 64 << 10 };

/* The connection owns the transport, if it can be made. */
struct connection *connection_create(struct transport transport, const struct service *service);
void connection_destroy(struct connection *connection, struct service *service);

/* The three steps of a turn. The first reads into `room`, and returns WAIT_SERVING if the other two
 * are to follow. The last leaves `reply` empty. */
enum wait connection_begin_turn(struct connection *connection, struct workspace *workspace,
                                char room[READ_SIZE], struct span *fresh);
void connection_run(struct connection *connection, struct workspace *workspace, struct span input,
                    struct reply *reply);
enum wait connection_end_turn(struct connection *connection, struct workspace *workspace,
                              struct reply *reply);

static inline bool connection_holds_memory(const struct connection *connection) {
    return connection->input_share || connection->output_share;
}

/* Gives the room of a stalled upload back to the engine. False if memory ran out. */
bool connection_spill_upload(struct connection *connection, struct service *service);

#endif
