/* Starting the server's parts in order, and stopping them in reverse. The main thread then accepts
 * connections, takes signals and does the engine's housekeeping. */
#include "server.h"

#include "cache/maintenance.h"
#include "cache/queues.h"
#include "http/http.h"
#include "net/network.h"
#include "net/port_file.h"
#include "pid_file.h"
#include "process.h"
#include "replication/manage.h"
#include "status.h"

#include <errno.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <unistd.h>

struct server {
    const struct settings *settings;
    struct logger logger;
    struct process process;
    struct tls *tls;
    struct listeners listeners, http_listeners;
    struct cache cache;
    struct service service;
    struct network network;
    struct http *http;
    struct replication replication;

    struct event_base *base;
    int signals;
    struct event *signal_event, *maintenance_event, *quorum_event;
};

static void report(void *context, const char *group, pc_emit *emit, void *emit_context) {
    struct server *server = context;
    const struct status_sources sources = {
        server->settings,   &server->cache, &server->service,    &server->network,
        &server->listeners, server->tls,    &server->replication};
    status_report(&sources, group, emit, emit_context);
}

static void stop(void *context) {
    (void)context;
    kill(getpid(), SIGTERM);
}

static const char *reload_certificates(void *context) {
    struct server *server = context;
    if (!server->tls)
        return "Error TLS not enabled";
    return tls_reload(server->tls)
               ? NULL
               : "Error loading the certificate; the old one stays, and the log says why";
}

static const char *promote(void *context) {
    return replication_promote(&((struct server *)context)->replication);
}

static const char *resync(void *context) {
    return replication_resync(&((struct server *)context)->replication);
}

static void manage(void *context, struct span words, struct buffer *reply) {
    manage_run(&((struct server *)context)->replication, words, reply);
}

static bool feed_replica(void *context, struct feed_request *request, struct buffer *reply) {
    return primary_feed(&((struct server *)context)->replication.primary, request, reply);
}

static void note_replica_hang_up(void *context, int connection) {
    quorum_note_hang_up(&((struct server *)context)->replication.primary.quorum, connection);
}

static void reload(struct server *server) {
    if (server->tls && !tls_reload(server->tls))
        complain("the old certificate stays in force");
    if (server->service.accounts && !accounts_reload(server->service.accounts))
        complain("the old users stay in force");
    log_at(&server->logger, PC_LOG_INFO, "SIGHUP handled");
}

static void on_signal(evutil_socket_t fd, short events, void *context) {
    struct server *server = context;
    struct signalfd_siginfo signal;
    (void)events;
    if (read(fd, &signal, sizeof signal) != sizeof signal)
        return;
    if (signal.ssi_signo == SIGHUP)
        reload(server);
    else
        event_base_loopbreak(server->base);
}

/* Dead items are freed in short slices, which leave the workers most of a shared core. */
static void on_maintenance(evutil_socket_t fd, short events, void *context) {
    struct server *server = context;
    (void)fd;
    (void)events;
    cache_update_curve(&server->cache);
    evtimer_add(server->maintenance_event, cache_reclaim(&server->cache)
                                               ? &(struct timeval){.tv_usec = 2000}
                                               : &(struct timeval){.tv_sec = 1});
}

static void on_quorum_tick(evutil_socket_t fd, short events, void *context) {
    (void)fd;
    (void)events;
    quorum_tick(&((struct server *)context)->replication.primary.quorum);
}

static bool start_quorum_ticks(struct server *server) {
    enum { MICROSECONDS = 1000000 };
    int64_t interval = (int64_t)server->settings->replication_timeout * MICROSECONDS / QUORUM_TICKS;
    if (!server->settings->allow_replicas)
        return true;
    server->quorum_event = event_new(server->base, -1, EV_PERSIST, on_quorum_tick, server);
    return (server->quorum_event &&
            event_add(server->quorum_event,
                      &(struct timeval){interval / MICROSECONDS, interval % MICROSECONDS}) == 0) ||
           complain("out of memory");
}

/* Signals are blocked before any thread exists, so that only the main loop takes them. */
static bool create_main_loop(struct server *server) {
    sigset_t taken;
    sigemptyset(&taken);
    sigaddset(&taken, SIGTERM);
    sigaddset(&taken, SIGINT);
    sigaddset(&taken, SIGUSR1);
    sigaddset(&taken, SIGHUP);
    pthread_sigmask(SIG_BLOCK, &taken, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    server->signals = signalfd(-1, &taken, SFD_NONBLOCK | SFD_CLOEXEC);
    server->base = server->signals < 0 ? NULL : event_base_new();
    if (server->base) {
        server->signal_event =
            event_new(server->base, server->signals, EV_READ | EV_PERSIST, on_signal, server);
        server->maintenance_event = evtimer_new(server->base, on_maintenance, server);
    }
    return (server->signal_event && server->maintenance_event &&
            event_add(server->signal_event, NULL) == 0) ||
           complain("cannot create an event loop: %s", strerror(errno));
}

static bool bind_http(struct server *server) {
    struct address address;
    const char *text = server->settings->http_address;
    if (!address_parse(span_of(text), 0, &address) || !address.has_port)
        return complain("--http: \"%s\" is not an address and a port, like 127.0.0.1:8080", text);
    return listeners_bind_http(&server->http_listeners, &address) &&
           (!listeners_overlap(&server->http_listeners, &server->listeners) ||
            complain("--http: %s is the cache's own port (-p, -l); choose another", text));
}

static bool load_accounts(struct server *server) {
    const struct settings *settings = server->settings;
    if (!settings->auth_file && !settings->sasl)
        return true;
    server->service.accounts = settings->auth_file ? accounts_load(settings->auth_file)
                                                   : accounts_from_cyrus(settings->sasl_config);
    return server->service.accounts != NULL;
}

/* What may need root comes first: reading secrets, and binding low ports. */
static bool prepare(struct server *server) {
    const struct settings *settings = server->settings;
    return process_begin(&server->process, settings) && create_main_loop(server) &&
           load_accounts(server) &&
           (!settings->tls.enabled || (server->tls = tls_load(&settings->tls))) &&
           replication_prepare(&server->replication, settings) &&
           listeners_bind_ports(&server->listeners, settings) &&
           (!settings->http_address || bind_http(server)) &&
           process_change_user(&server->process, settings) &&
           listeners_bind_path(&server->listeners, settings, server->process.socket_group) &&
           process_leave_socket_group(settings);
}

/* The two cases in which memcached would listen elsewhere, given the same flags. */
static void say_where(const struct server *server) {
    const struct settings *settings = server->settings;
    const struct listener *first = listener_at(&server->listeners, 0);
    unsigned port = address_port(&first->address);
    if (settings->socket_path && port)
        complain(
            "listening on port %u%s as well as on %s; for the socket alone, leave out -l and -p",
            port, settings->addresses.size ? "" : " of loopback", settings->socket_path);
    else if (settings->addresses.size == 0 && port)
        complain("listening on loopback only, port %u; to serve other machines, add -l ADDRESS",
                 port);
}

static void announce(struct server *server) {
    const struct settings *settings = server->settings;
    say_where(server);
    if (settings->port_file && !settings->socket_only)
        port_file_write(settings->port_file, &server->listeners);
    process_announce_ready(&server->process, settings);
}

static bool serve(struct server *server) {
    const struct settings *settings = server->settings;
    bool started = (!server->cache.queues || queues_load(&server->cache)) &&
                   replication_start(&server->replication, &server->cache) &&
                   start_quorum_ticks(server) &&
                   network_start(&server->network, server->base, &server->service,
                                 &server->listeners, server->tls);
    if (started && settings->pid_file)
        pid_file_write(settings->pid_file);
    started =
        started && listeners_start(&server->http_listeners, settings) &&
        (!settings->http_address ||
         (server->http = http_start(&server->service, &server->http_listeners, server->tls))) &&
        listeners_start(&server->listeners, settings);
    if (started) {
        server->network.client_max = process_room_for_clients(settings);
        announce(server);
        on_maintenance(-1, 0, server);
        event_base_dispatch(server->base);
        replication_drain(&server->replication);
    }
    http_stop(server->http);
    network_stop(&server->network);
    replication_stop(&server->replication);
    return started;
}

static void clean_up(struct server *server) {
    if (server->quorum_event)
        event_free(server->quorum_event);
    if (server->maintenance_event)
        event_free(server->maintenance_event);
    if (server->signal_event)
        event_free(server->signal_event);
    if (server->base)
        event_base_free(server->base);
    if (server->signals >= 0)
        close(server->signals);
    listeners_close(&server->listeners);
    listeners_close(&server->http_listeners);
    replication_destroy(&server->replication);
    tls_free(server->tls);
    accounts_free(server->service.accounts);
    if (server->settings->pid_file)
        pid_file_remove(server->settings->pid_file);
}

bool server_run(const struct settings *settings, const struct plugin *plugin) {
    enum { UPLOADS_SHARE_OF_MEMORY = 16 };
    static const struct server_calls calls = {
        report, stop,   reload_certificates, promote,
        resync, manage, feed_replica,        note_replica_hang_up};
    struct server server = {
        .settings = settings,
        .logger = {(unsigned)settings->verbosity},
        .signals = -1,
        .service = {.settings = settings,
                    .cache = &server.cache,
                    .calls = &calls,
                    .server = &server,
                    .track_sizes = settings->track_sizes,
                    .preallocated.limit = settings->memory_limit / UPLOADS_SHARE_OF_MEMORY,
                    .reservations = RESERVATION_POOL_INITIALIZER(settings->buffer_limit),
                    .output.limit = settings->buffer_limit}};
    bool served = prepare(&server) && cache_open(&server.cache, settings, plugin, &server.logger);
    if (served) {
        served = serve(&server);
        cache_close(&server.cache);
    }
    clean_up(&server);
    return served;
}
