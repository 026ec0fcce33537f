/* One turn of serving a connection. */
#include "connection.h"

#include <stdlib.h>

struct connection *connection_create(struct transport transport, const struct service *service) {
    struct connection *connection = calloc(1, sizeof *connection);
    if (!connection)
        return NULL;
    connection->transport = transport;
    connection->last_request = (uint32_t)cache_now(service->cache);
    session_init(&connection->session, service, transport.fd);
    connection->session.is_datagram = transport.udp != NULL;
    return connection;
}

struct connection *connection_replace(struct connection *connection,
                                      const struct service *service) {
    if (udp_reply_size(connection->transport.udp) > READ_SIZE)
        return NULL;
    struct transport transport = {.fd = connection->transport.fd,
                                  .udp = udp_create_like(connection->transport.udp)};
    struct connection *successor = transport.udp ? connection_create(transport, service) : NULL;
    if (successor) {
        successor->binding = successor->session.binding = connection->binding;
        connection->is_replaced = true;
    } else if (transport.udp) {
        transport_close(&transport);
    }
    return successor;
}

static void drop_reply(struct connection *connection, const struct service *service) {
    if (connection->reply)
        reply_free(connection->reply, service->cache);
    free(connection->reply);
    connection->reply = NULL;
}

static void count_output(struct connection *connection, struct service *service) {
    const struct reply *reply = connection->reply;
    budget_set_share(&service->output, &connection->output_share,
                     reply ? reply->bytes.capacity + reply->attached : 0);
}

static void end_session(struct connection *connection, struct service *service) {
    session_destroy(&connection->session, service);
    drop_reply(connection, service);
    count_output(connection, service);
}

void connection_destroy(struct connection *connection, struct service *service) {
    end_session(connection, service);
    transport_close(&connection->transport);
    free(connection);
}

bool connection_spill_upload(struct connection *connection, struct service *service) {
    upload_spill(&connection->session.upload, &connection->session.input, service);
    return !input_failed(&connection->session.input);
}

static enum wait wait_for(ssize_t transfer, const struct workspace *workspace) {
    if (transfer == TRANSPORT_BAD_HANDSHAKE) {
        count_one(workspace->caller.counters, COUNT_SSL_HANDSHAKE_ERRORS);
        log_at(workspace->service->cache->logger, PC_LOG_INFO, "a TLS handshake failed: %s",
               tls_reason());
    }
    return transfer == TRANSPORT_WANTS_READ    ? WAIT_READABLE
           : transfer == TRANSPORT_WANTS_WRITE ? WAIT_WRITABLE
                                               : WAIT_CLOSE;
}

/* Reads into an upload's room, if one is open, and then into `room`. *fresh counts the latter. */
static ssize_t receive(struct connection *connection, struct workspace *workspace,
                       struct iovec room, size_t *fresh) {
    struct iovec window = upload_window(&connection->session.upload);
    struct iovec pieces[] = {window, room};
    int count = window.iov_len > 0 ? 2 : 1;
    ssize_t size = transport_read(&connection->transport, pieces + 2 - count, count);
    if (size <= 0)
        return size;
    size_t direct = (size_t)size < window.iov_len ? (size_t)size : window.iov_len;
    if (direct > 0)
        upload_note_received(&connection->session.upload, direct);
    *fresh = (size_t)size - direct;
    connection->bytes_moved += (uint64_t)size;
    count_many(workspace->caller.counters, COUNT_BYTES_READ, (uint64_t)size);
    return size;
}

void connection_run(struct connection *connection, struct workspace *workspace, struct span fresh,
                    struct reply *reply) {
    struct service *service = workspace->service;
    bool timed = service->settings->http_address != NULL; /* only /metrics shows it */
    if (timed &&
        (connection->state == SESSION_WANTS_INPUT || connection->state == SESSION_SUSPENDED))
        connection->read_at = nanoseconds_of(CLOCK_MONOTONIC);
    workspace->caller.resume_context = connection;
    workspace->caller.is_suspended = false;
    connection->state = session_run(&connection->session, workspace, fresh, reply);
    connection->is_suspended = workspace->caller.is_suspended;
    atomic_store_explicit(&connection->last_request, (uint32_t)cache_now(service->cache),
                          memory_order_relaxed);
    if (timed)
        count_latency(workspace->caller.counters,
                      nanoseconds_of(CLOCK_MONOTONIC) - connection->read_at, workspace->answered);
}

/* Returns WAIT_TURN once all of it is sent. */
static enum wait send_reply(struct connection *connection, struct workspace *workspace,
                            struct reply *reply) {
    const struct cache *cache = workspace->service->cache;
    if (commit_is_pending(reply->commit)) {
        if (!cache_is_settled(cache, reply->commit))
            return WAIT_TICKET;
        if (!acks_settle(reply, cache))
            session_note_failure(&connection->session, workspace->service);
    }
    if (reply->bytes.failed) {
        count_one(workspace->caller.counters, COUNT_RESPONSE_OOM);
        return WAIT_CLOSE;
    }
    while (!reply_is_empty(reply)) {
        struct iovec pieces[64];
        int count = reply_gather(reply, pieces, LENGTH_OF(pieces));
        ssize_t size = transport_write(&connection->transport, pieces, count);
        if (size <= 0)
            return wait_for(size, workspace);
        connection->bytes_moved += (uint64_t)size;
        count_many(workspace->caller.counters, COUNT_BYTES_WRITTEN, (uint64_t)size);
        reply_advance(reply, (size_t)size, cache);
    }
    return WAIT_TURN;
}

static enum wait after_reply(struct connection *connection) {
    switch (connection->state) {
    case SESSION_WANTS_INPUT:
        return transport_has_input(&connection->transport) ? WAIT_TURN : WAIT_READABLE;
    case SESSION_WANTS_ENGINE:
        return WAIT_ENGINE;
    case SESSION_BACKPRESSURE:
        return WAIT_BACKPRESSURE;
    case SESSION_ENDED:
        return WAIT_CLOSE;
    default:
        return WAIT_TURN;
    }
}

/* Moves what the client has not taken to the connection. */
static enum wait keep_reply(struct connection *connection, struct workspace *workspace,
                            struct reply *reply, enum wait wait) {
    connection->reply = wait == WAIT_CLOSE ? NULL : malloc(sizeof *connection->reply);
    if (!connection->reply) {
        reply_clear(reply, workspace->service->cache);
        return WAIT_CLOSE;
    }
    *connection->reply = *reply;
    *reply = (struct reply){0};
    return wait;
}

/* Every turn ends here. Over UDP, each datagram is a session of its own. */
static enum wait conclude(struct connection *connection, struct service *service, enum wait wait) {
    if (connection->transport.udp && (wait == WAIT_READABLE || wait == WAIT_CLOSE)) {
        udp_send(connection->transport.udp, connection->transport.fd);
        end_session(connection, service);
        session_init(&connection->session, service, connection->transport.fd);
        connection->session.binding = connection->binding;
        connection->session.is_datagram = true;
        connection->state = SESSION_WANTS_INPUT;
        return connection->is_replaced ? WAIT_CLOSE : WAIT_READABLE;
    }
    count_output(connection, service);
    return wait;
}

/* A client that has just sent a large value is likely to send another. Only its line is read then,
 * so that the value goes straight to its place. */
static size_t usual_read_size(struct connection *connection) {
    enum { ROOM_FOR_A_LINE = 512 };
    bool was_uploading = connection->was_uploading;
    connection->was_uploading = upload_window(&connection->session.upload).iov_len > 0;
    return (was_uploading || connection->was_uploading) && !connection->transport.udp
               ? ROOM_FOR_A_LINE
               : READ_SIZE;
}

/* Nothing is read while a reply is left over: a client that does not read is not served. */
enum wait connection_begin_turn(struct connection *connection, struct workspace *workspace,
                                char room[READ_SIZE], struct span *fresh) {
    struct service *service = workspace->service;
    *fresh = (struct span){room, 0};
    if (connection->reply) {
        enum wait wait = send_reply(connection, workspace, connection->reply);
        if (wait != WAIT_TURN)
            return conclude(connection, service, wait);
        drop_reply(connection, service);
        return conclude(connection, service, after_reply(connection));
    }
    if (connection->state != SESSION_WANTS_INPUT)
        return WAIT_SERVING;
    size_t most = input_make_room(&connection->session.input, service);
    if (most == 0) {
        count_one(workspace->caller.counters, COUNT_READ_BUF_WAITS);
        return WAIT_RESERVATION;
    }
    size_t wanted = usual_read_size(connection);
    ssize_t size = receive(connection, workspace,
                           (struct iovec){room, most < wanted ? most : wanted}, &fresh->size);
    return size > 0 ? WAIT_SERVING : conclude(connection, service, wait_for(size, workspace));
}

enum wait connection_end_turn(struct connection *connection, struct workspace *workspace,
                              struct reply *reply) {
    enum wait wait = WAIT_CLOSE;
    if (input_failed(&connection->session.input)) {
        count_one(workspace->caller.counters, COUNT_MALLOC_FAILS);
        count_one(workspace->caller.counters, COUNT_READ_BUF_OOM);
    } else if (connection->state == SESSION_PENALISED) {
        wait = WAIT_PENALTY;
    } else {
        wait = send_reply(connection, workspace, reply);
    }
    wait = wait == WAIT_TURN ? after_reply(connection)
                             : keep_reply(connection, workspace, reply, wait);
    return conclude(connection, workspace->service, wait);
}
