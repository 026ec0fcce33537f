/* The running server: all of its parts, put together. */
#ifndef SERVER_SERVER_H
#define SERVER_SERVER_H

#include "net/network.h"
#include "process.h"

struct server {
    const struct settings *settings;
    struct logger logger;
    struct process process;
    struct tls *tls;
    struct listeners listeners;
    struct cache cache;
    struct service service;
    struct network network;

    struct event_base *base;
    int signals;
    struct event *signal_event, *upkeep_event;
};

/* Serves until a signal or a client says to stop. Returns false if it could not start. */
bool server_run(const struct settings *settings, const struct plugin *plugin);

/* status.c: the statistics of "", "settings" or "conns". Any thread may call it. */
void status_report(void *server, const char *group, pc_emit *emit, void *context);

#endif
