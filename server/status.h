/* The server's statistics and settings, gathered from all of its parts. */
#ifndef SERVER_STATUS_H
#define SERVER_STATUS_H

#include "net/network.h"
#include "replication/replication.h"

struct status_sources {
    const struct settings *settings;
    struct cache *cache;
    const struct service *service;
    struct network *network;
    const struct listeners *listeners;
    const struct tls *tls; /* or NULL */
    struct replication *replication;
};

/* Emits the group "", "settings" or "conns". Any thread may call it. */
void status_report(const struct status_sources *server, const char *group, pc_emit *emit,
                   void *context);

#endif
