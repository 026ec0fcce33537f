/* When a connection has been idle or stalled for too long.
 *
 * A connection is stalled while it holds memory and its client neither sends nor takes bytes. That
 * alone is no fault, since clients pause. It is closed only when another client needs that memory.
 */
#include "timeouts.h"

enum { OUTPUT_WORTH_CLOSING = 4096 };

static bool holds_needed_input(const struct connection *connection, const struct service *service) {
    return input_has_reservation(&connection->session.input) &&
           reservation_pool_has_waiters(&service->reservations);
}

/* A reply never waits for room, so the need shows as a budget that is overspent. It takes the
 * replies of several clients to do that. */
static bool holds_needed_output(const struct connection *connection,
                                const struct service *service) {
    return connection->output_share > OUTPUT_WORTH_CLOSING && budget_spent(&service->output);
}

static bool check_stall(struct connection *connection, struct service *service,
                        struct counters *counters) {
    if (!connection_holds_memory(connection)) {
        connection->stall.seconds = 0;
        return true;
    }
    stall_measure(&connection->stall,
                  connection->bytes_moved - transport_undelivered(&connection->transport));
    if (connection->stall.seconds == 0)
        return true;
    if (holds_needed_input(connection, service))
        input_trim(&connection->session.input, service);
    if (!connection_spill_upload(connection, service))
        return false;
    if (connection->stall.seconds <
            (connection->reply ? READER_STALL_SECONDS : SENDER_STALL_SECONDS) ||
        !(holds_needed_input(connection, service) || holds_needed_output(connection, service)))
        return true;
    count_one(counters, COUNT_STALLED_KICKS);
    log_at(service->cache->logger, PC_LOG_INFO,
           "closing connection %d: it is stalled, and others need its buffers",
           connection->transport.fd);
    return false;
}

static bool check_idle(const struct connection *connection, const struct service *service,
                       struct counters *counters) {
    uint64_t timeout = service->settings->idle_timeout;
    if (timeout == 0 || connection->reply ||
        cache_now(service->cache) - connection->last_request <= (pc_time)timeout)
        return true;
    count_one(counters, COUNT_IDLE_KICKS);
    return false;
}

bool timeouts_check(struct connection *connection, struct service *service,
                    struct counters *counters) {
    if (connection->transport.udp)
        return true;
    const enum wait wait = connection->wait;
    switch (wait) {
    case WAIT_READABLE:
    case WAIT_WRITABLE:
        return check_stall(connection, service, counters) &&
               check_idle(connection, service, counters);
    case WAIT_RESERVATION:
    case WAIT_BACKPRESSURE:
        /* The delay is ours. Only an unfinished request whose client is gone is not worth it. */
        connection->last_request = (uint32_t)cache_now(service->cache);
        return wait == WAIT_BACKPRESSURE || !transport_is_broken(&connection->transport);
    default:
        return true;
    }
}
