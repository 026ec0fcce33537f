/* A connection, and one turn of serving it: one read, every whole request, one write.
 *
 * A turn works in its thread's buffers. The connection gets memory of its own only for what is
 * left over, so an idle one has none. */
#ifndef NET_CONNECTION_H
#define NET_CONNECTION_H

#include "session/session.h"
#include "stall.h"
#include "transport.h"

/* What a connection needs before its next turn. */
enum wait {
    WAIT_READABLE,
    WAIT_WRITABLE,
    WAIT_TURN,         /* nothing, but others come first */
    WAIT_TICKET,       /* its writes to be durable, and on enough replicas */
    WAIT_ENGINE,       /* a thread that may block */
    WAIT_RESERVATION,  /* memory for the rest of a long request */
    WAIT_BACKPRESSURE, /* the engine to take writes again */
    WAIT_DISK,         /* the engine to read ahead */
    WAIT_SUSPENDED,    /* what its request waits for; see session/suspension.h */
    WAIT_PENALTY,      /* the delay after a failed login */
    WAIT_CLOSE,
    WAIT_SERVING, /* its turn is under way, and that thread owns it */
};

struct connection {
    struct transport transport;
    struct session session;
    enum session_state state;
    enum binding binding; /* its listener's, which each session starts with */
    struct reply *reply;  /* left over, or NULL */
    uint64_t output_share;
    uint64_t bytes_moved; /* read and written */
    int64_t read_at;      /* in monotonic nanoseconds, if requests are timed */
    _Atomic uint32_t last_request;
    _Atomic bool is_replaced; /* another reads its UDP socket now, so it ends with this exchange */
    struct stall stall;
    bool was_uploading; /* at its last read */
    bool is_suspended;  /* something will resume it, so it must stay until then */

    /* The rest is the event loop's. */
    struct event_loop *loop;
    struct event *event, *deadline;
    short events; /* what the event is set to watch, or 0 */
    _Atomic enum wait wait;
    enum wait next_wait; /* while it is in the inbox, or suspended */
    enum { SUSPENSION_BEGUN, SUSPENSION_KNOWN, SUSPENSION_OVER } suspension; /* the inbox's */
    struct connection *next, *previous;
    struct connection *next_queued;
};

enum { READ_SIZE = INPUT_UNRESERVED };

/* The connection owns the transport, if it can be made. */
struct connection *connection_create(struct transport transport, const struct service *service);
/* Returns a connection to read a UDP socket in place of one whose exchange must wait. NULL if that
 * exchange holds too much memory to be one of many, or if memory ran out. */
struct connection *connection_replace(struct connection *connection, const struct service *service);
void connection_destroy(struct connection *connection, struct service *service);

/* The three steps of a turn. The first reads into `room`, and returns WAIT_SERVING if the other two
 * are to follow. The last leaves `reply` empty. */
enum wait connection_begin_turn(struct connection *connection, struct workspace *workspace,
                                char room[READ_SIZE], struct span *fresh);
void connection_run(struct connection *connection, struct workspace *workspace, struct span fresh,
                    struct reply *reply);
enum wait connection_end_turn(struct connection *connection, struct workspace *workspace,
                              struct reply *reply);

static inline bool connection_holds_memory(const struct connection *connection) {
    return !input_is_empty(&connection->session.input) || connection->output_share;
}

/* Moves a stalled upload from the engine's room to the input, if that has room to spare. False if
 * memory ran out. */
bool connection_spill_upload(struct connection *connection, struct service *service);

#endif
