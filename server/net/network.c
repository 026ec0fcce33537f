/* Accepting connections. */
#include "network.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

enum { ACCEPTS_PER_TURN = 64, REOPEN_MICROSECONDS = 20000 };

struct door {
    struct network *network;
    const struct listener *listener;
    struct event *event; /* NULL for UDP */
};

static bool is_full(const struct network *network) {
    return network->client_count >= network->client_max;
}

static bool set_doors(struct network *network, bool open) {
    bool done = true;
    network->accepting = open;
    for (size_t i = 0; i < listeners_count(network->listeners); i++) {
        struct event *event = network->doors[i].event;
        if (event && (open ? event_add(event, NULL) : event_del(event)) != 0)
            done = false;
    }
    return done;
}

static void reopen_soon(struct network *network) {
    evtimer_add(network->reopening, &(struct timeval){.tv_usec = REOPEN_MICROSECONDS});
}

/* A client that cannot be accepted keeps its listener ready, and we would spin. */
static void shut_doors(struct network *network, const char *why) {
    log_at(network->service->cache->logger, PC_LOG_INFO, "new connections must wait: %s", why);
    count_one(network->counters, COUNT_LISTEN_DISABLED);
    network->shut_at = nanoseconds_of(CLOCK_MONOTONIC);
    set_doors(network, false);
    reopen_soon(network);
}

static void reopen(evutil_socket_t fd, short events, void *context) {
    struct network *network = context;
    (void)fd;
    (void)events;
    if (is_full(network) || !set_doors(network, true))
        reopen_soon(network);
    else
        count_many(network->counters, COUNT_LISTEN_DISABLED_US,
                   (uint64_t)(nanoseconds_of(CLOCK_MONOTONIC) - network->shut_at) / 1000);
}

/* Takes the transport, whether it succeeds or not. */
static bool deal(const struct door *door, struct transport transport) {
    struct network *network = door->network;
    struct connection *connection = connection_create(transport, network->service);
    if (!connection) {
        transport_close(&transport);
        return false;
    }
    connection->binding = connection->session.binding = door->listener->binding;
    worker_adopt(network->workers[network->next_worker++ % network->worker_count], connection);
    return true;
}

static bool begin_tls(const struct door *door, struct transport *transport) {
    enum security security = door->listener->security;
    transport->ssl = tls_accept(door->network->tls);
    if (!transport->ssl)
        return false;
    if (security != SECURITY_TLS)
        tls_set_mutual(transport->ssl, security == SECURITY_MUTUAL_TLS);
    return SSL_set_fd(transport->ssl, transport->fd);
}

static void admit(const struct door *door, int fd) {
    static const char refusal[] = "ERROR Too many open connections\r\n";
    struct network *network = door->network;
    struct transport transport = {.fd = fd};
    if (is_full(network)) {
        count_one(network->counters, COUNT_REJECTED_CONNECTIONS);
        (void)send(fd, refusal, sizeof refusal - 1, 0);
        transport_close(&transport);
        return;
    }
    if (door->listener->security != SECURITY_NONE && !begin_tls(door, &transport)) {
        count_one(network->counters, COUNT_MALLOC_FAILS);
        transport_close(&transport);
        return;
    }
    log_at(network->service->cache->logger, PC_LOG_DEBUG, "<%d new client connection", fd);
    count_one(network->counters, COUNT_TOTAL_CONNECTIONS);
    network->client_count++;
    if (!deal(door, transport)) {
        count_one(network->counters, COUNT_MALLOC_FAILS);
        network->client_count--;
    }
}

static void accept_clients(evutil_socket_t listening, short events, void *context) {
    const struct door *door = context;
    struct network *network = door->network;
    (void)events;
    for (int i = 0; i < ACCEPTS_PER_TURN && network->accepting; i++) {
        if (is_full(network) && !network->service->settings->maxconns_fast) {
            shut_doors(network, "-c is reached");
            return;
        }
        int fd = accept4(listening, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (fd >= 0)
            admit(door, fd);
        else if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM)
            shut_doors(network, strerror(errno));
        else
            return;
    }
}

static bool open_door(struct network *network, struct event_base *base, size_t number) {
    struct door *door = &network->doors[number];
    *door = (struct door){network, .listener = listener_at(network->listeners, number)};
    if (door->listener->is_datagram) {
        struct udp *udp = udp_create(2 * network->service->settings->item_max + READ_SIZE);
        return udp && deal(door, (struct transport){.fd = door->listener->fd, .udp = udp});
    }
    door->event = event_new(base, door->listener->fd, EV_READ | EV_PERSIST, accept_clients, door);
    return door->event != NULL;
}

static void notify_workers(void *context) {
    struct network *network = context;
    for (unsigned i = 0; i < network->worker_count; i++)
        worker_notify(network->workers[i]);
}

bool network_start(struct network *network, struct event_base *base, struct service *service,
                   const struct listeners *listeners, struct tls *tls) {
    uint64_t threads = service->settings->threads;
    *network = (struct network){.service = service,
                                .listeners = listeners,
                                .tls = tls,
                                .client_max = service->settings->max_connections,
                                .counters = counters_add(&service->cache->counters),
                                .workers = calloc(threads, sizeof(struct worker *)),
                                .doors = calloc(listeners_count(listeners), sizeof(struct door)),
                                .reopening = evtimer_new(base, reopen, network)};
    if (!network->counters || !network->workers || !network->doors || !network->reopening)
        return complain("out of memory");
    while (network->worker_count < threads) {
        struct worker *worker = worker_start(service, &network->client_count);
        if (!worker)
            return complain("cannot start a worker: too little memory, or too few threads or "
                            "descriptors; lower -t");
        network->workers[network->worker_count++] = worker;
    }
    tickets_watch(&service->cache->tickets, notify_workers, network);
    reservation_pool_watch(&service->reservations, notify_workers, network);
    for (size_t i = 0; i < listeners_count(listeners); i++)
        if (!open_door(network, base, i))
            return complain("out of memory");
    return set_doors(network, true) || complain("cannot watch the listening sockets");
}

void network_stop(struct network *network) {
    if (!network->service)
        return;
    tickets_watch(&network->service->cache->tickets, NULL, NULL);
    reservation_pool_watch(&network->service->reservations, NULL, NULL);
    for (unsigned i = 0; i < network->worker_count; i++)
        worker_stop(network->workers[i]);
    for (unsigned i = 0; i < network->worker_count; i++)
        worker_destroy(network->workers[i]);
    for (size_t i = 0; network->doors && i < listeners_count(network->listeners); i++)
        if (network->doors[i].event)
            event_free(network->doors[i].event);
    if (network->reopening)
        event_free(network->reopening);
    free(network->doors);
    free(network->workers);
    network->service = NULL;
}
