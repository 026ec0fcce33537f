/* Accepting connections. */
#include "network.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

enum { ACCEPTS_PER_TURN = 64, RESUME_MICROSECONDS = 20000 };

struct acceptor {
    struct network *network;
    const struct listener *listener;
    struct event *event; /* NULL for UDP */
};

static bool is_full(const struct network *network) {
    return network->client_count >= network->client_max;
}

static bool set_accepting(struct network *network, bool open) {
    bool done = true;
    network->accepting = open;
    for (size_t i = 0; i < listeners_count(network->listeners); i++) {
        struct event *event = network->acceptors[i].event;
        if (event && (open ? event_add(event, NULL) : event_del(event)) != 0)
            done = false;
    }
    return done;
}

static void resume_soon(struct network *network) {
    evtimer_add(network->resume_timer, &(struct timeval){.tv_usec = RESUME_MICROSECONDS});
}

/* A client that cannot be accepted keeps its listener ready, and we would spin. */
static void pause_accepting(struct network *network, const char *why) {
    log_at(network->service->cache->logger, PC_LOG_INFO, "new connections must wait: %s", why);
    count_one(network->counters, COUNT_LISTEN_DISABLED);
    network->paused_at = nanoseconds_of(CLOCK_MONOTONIC);
    set_accepting(network, false);
    resume_soon(network);
}

static void resume_accepting(evutil_socket_t fd, short events, void *context) {
    struct network *network = context;
    (void)fd;
    (void)events;
    if (is_full(network) || !set_accepting(network, true))
        resume_soon(network);
    else
        count_many(network->counters, COUNT_LISTEN_DISABLED_US,
                   (uint64_t)(nanoseconds_of(CLOCK_MONOTONIC) - network->paused_at) / 1000);
}

/* Takes the transport, whether it succeeds or not. */
static bool hand_to_worker(const struct acceptor *acceptor, struct transport transport) {
    struct network *network = acceptor->network;
    struct connection *connection = connection_create(transport, network->service);
    if (!connection) {
        transport_close(&transport);
        return false;
    }
    connection->binding = connection->session.binding = acceptor->listener->binding;
    event_loop_adopt(worker_loop(network->workers[network->next_worker++ % network->worker_count]),
                     connection);
    return true;
}

static bool begin_tls(const struct acceptor *acceptor, struct transport *transport) {
    enum security security = acceptor->listener->security;
    transport->ssl = tls_accept(acceptor->network->tls);
    if (!transport->ssl)
        return false;
    if (security != SECURITY_TLS)
        tls_set_mutual(transport->ssl, security == SECURITY_MUTUAL_TLS);
    SSL_set_read_ahead(transport->ssl, 1); /* or each record would take two system calls */
    return SSL_set_fd(transport->ssl, transport->fd);
}

static void admit(const struct acceptor *acceptor, int fd) {
    static const char refusal[] = "ERROR Too many open connections\r\n";
    struct network *network = acceptor->network;
    struct transport transport = {.fd = fd};
    if (is_full(network)) {
        count_one(network->counters, COUNT_REJECTED_CONNECTIONS);
        (void)send(fd, refusal, sizeof refusal - 1, 0);
        transport_close(&transport);
        return;
    }
    if (acceptor->listener->security != SECURITY_NONE && !begin_tls(acceptor, &transport)) {
        count_one(network->counters, COUNT_MALLOC_FAILS);
        transport_close(&transport);
        return;
    }
    log_at(network->service->cache->logger, PC_LOG_DEBUG, "<%d new client connection", fd);
    count_one(network->counters, COUNT_TOTAL_CONNECTIONS);
    network->client_count++;
    if (!hand_to_worker(acceptor, transport)) {
        count_one(network->counters, COUNT_MALLOC_FAILS);
        network->client_count--;
    }
}

static void accept_clients(evutil_socket_t listening, short events, void *context) {
    const struct acceptor *acceptor = context;
    struct network *network = acceptor->network;
    (void)events;
    for (int i = 0; i < ACCEPTS_PER_TURN && network->accepting; i++) {
        if (is_full(network) && !network->service->settings->maxconns_fast) {
            pause_accepting(network, "-c is reached");
            return;
        }
        int fd = accept4(listening, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (fd >= 0)
            admit(acceptor, fd);
        else if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM)
            pause_accepting(network, strerror(errno));
        else
            return;
    }
}

static bool start_acceptor(struct network *network, struct event_base *base, size_t number) {
    struct acceptor *acceptor = &network->acceptors[number];
    *acceptor = (struct acceptor){network, .listener = listener_at(network->listeners, number)};
    if (acceptor->listener->is_datagram) {
        struct udp *udp = udp_create(2 * network->service->settings->item_max + READ_SIZE);
        return udp && hand_to_worker(acceptor,
                                     (struct transport){.fd = acceptor->listener->fd, .udp = udp});
    }
    acceptor->event =
        event_new(base, acceptor->listener->fd, EV_READ | EV_PERSIST, accept_clients, acceptor);
    return acceptor->event != NULL;
}

static void notify_workers(void *context) {
    struct network *network = context;
    for (unsigned i = 0; i < network->worker_count; i++)
        event_loop_notify(worker_loop(network->workers[i]));
}

bool network_start(struct network *network, struct event_base *base, struct service *service,
                   const struct listeners *listeners, struct tls *tls) {
    uint64_t threads = service->settings->threads;
    *network =
        (struct network){.service = service,
                         .listeners = listeners,
                         .tls = tls,
                         .client_max = service->settings->max_connections,
                         .counters = counters_add(&service->cache->counters),
                         .workers = calloc(threads, sizeof(struct worker *)),
                         .acceptors = calloc(listeners_count(listeners), sizeof(struct acceptor)),
                         .resume_timer = evtimer_new(base, resume_accepting, network)};
    if (!network->counters || !network->workers || !network->acceptors || !network->resume_timer)
        return complain("out of memory");
    while (network->worker_count < threads) {
        struct worker *worker = worker_start(service, &network->client_count);
        if (!worker)
            return complain("cannot start a worker: too little memory, or too few threads or "
                            "descriptors; lower -t");
        network->workers[network->worker_count++] = worker;
    }
    tickets_watch(&service->cache->tickets, notify_workers, network);
    tickets_watch(&service->cache->gate.confirmed, notify_workers, network);
    reservation_pool_watch(&service->reservations, notify_workers, network);
    for (size_t i = 0; i < listeners_count(listeners); i++)
        if (!start_acceptor(network, base, i))
            return complain("out of memory");
    return set_accepting(network, true) || complain("cannot watch the listening sockets");
}

void network_stop(struct network *network) {
    if (!network->service)
        return;
    tickets_watch(&network->service->cache->tickets, NULL, NULL);
    tickets_watch(&network->service->cache->gate.confirmed, NULL, NULL);
    reservation_pool_watch(&network->service->reservations, NULL, NULL);
    for (unsigned i = 0; i < network->worker_count; i++)
        worker_stop(network->workers[i]);
    for (unsigned i = 0; i < network->worker_count; i++)
        worker_destroy(network->workers[i]);
    for (size_t i = 0; network->acceptors && i < listeners_count(network->listeners); i++)
        if (network->acceptors[i].event)
            event_free(network->acceptors[i].event);
    if (network->resume_timer)
        event_free(network->resume_timer);
    free(network->acceptors);
    free(network->workers);
    network->service = NULL;
}
