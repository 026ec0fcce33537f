/* `stats conns`: each listener and connection, in memcached's terms. */
#include "network_report.h"

#include <stdio.h>

struct report {
    pc_emit *emit;
    void *context;
    pc_time now;
};

static void put(const struct report *report, int fd, const char *field, const char *text,
                uint64_t number) {
    char name[48];
    snprintf(name, sizeof name, "%d:%s", fd, field);
    report->emit(report->context, name, text, number);
}

static void put_address(const struct report *report, int fd, const char *field, bool of_peer,
                        bool is_datagram) {
    struct sockaddr_storage storage = {0};
    struct sockaddr *address = (struct sockaddr *)&storage;
    socklen_t size = sizeof storage;
    if (getsockname(fd, address, &size) != 0)
        return;
    /* The client of a Unix socket has no name, so the socket's is shown. */
    if (of_peer && address->sa_family != AF_UNIX && getpeername(fd, address, &size) != 0)
        return;
    char plain[ADDRESS_TEXT_MAX];
    char text[ADDRESS_TEXT_MAX + 8];
    address_format(address, size, plain);
    snprintf(text, sizeof text, "%s%s:%s",
             address->sa_family == AF_UNIX ? "unix"
             : is_datagram                 ? "udp"
                                           : "tcp",
             address->sa_family == AF_INET6 ? "6" : "", plain);
    put(report, fd, field, text, 0);
}

static const char *state_name(enum wait wait) {
    switch (wait) {
    case WAIT_READABLE:
        return "conn_waiting";
    case WAIT_WRITABLE:
    case WAIT_TICKET:
        return "conn_mwrite";
    case WAIT_RESERVATION:
        return "conn_nread";
    case WAIT_BACKPRESSURE:
    case WAIT_DISK:
    case WAIT_SUSPENDED:
        return "conn_io_queue";
    default:
        return "conn_parse_cmd";
    }
}

static void report_connection(void *context, const struct connection *connection) {
    const struct report *report = context;
    const struct transport *transport = &connection->transport;
    pc_time idle = report->now - connection->last_request;
    if (connection->is_replaced)
        return;
    put_address(report, transport->fd, "addr", !transport->udp, transport->udp != NULL);
    if (!transport->udp)
        put_address(report, transport->fd, "listen_addr", false, false);
    put(report, transport->fd, "state", state_name(connection->wait), 0);
    put(report, transport->fd, "secs_since_last_cmd", NULL, idle > 0 ? (uint64_t)idle : 0);
}

void network_report(struct network *network, pc_emit *emit, void *context) {
    const struct cache *cache = network->service->cache;
    struct report report = {emit, context, cache_now(cache)};
    for (size_t i = 0; i < listeners_count(network->listeners); i++) {
        const struct listener *listener = listener_at(network->listeners, i);
        if (listener->is_datagram)
            continue;
        put_address(&report, listener->fd, "addr", false, false);
        put(&report, listener->fd, "state", "conn_listening", 0);
        put(&report, listener->fd, "secs_since_last_cmd", NULL,
            (uint64_t)(report.now - cache->clock.started));
    }
    for (unsigned i = 0; i < network->worker_count; i++)
        event_loop_visit(worker_loop(network->workers[i]), report_connection, &report);
}
