/* The running server: all of its parts, put together. */
#ifndef SERVER_SERVER_H
#define SERVER_SERVER_H

#include "http/http.h"
#include "net/network.h"
#include "process.h"
#include "replication/primary.h"
#include "replication/replica.h"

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
    struct role role;
    struct primary primary;
    struct replica *replica; /* NULL unless it was started as one */

    struct event_base *base;
    int signals;
    struct event *signal_event, *upkeep_event;
};

/* Serves until a signal or a client says to stop. Returns false if it could not start. */
bool server_run(const struct settings *settings, const struct plugin *plugin);

/* status.c: the statistics of "", "settings" or "conns". `subject` is the server. Any thread may
 * call it. */
void status_report(void *subject, const char *group, pc_emit *emit, void *context);

#endif
