/* The network side as a whole: accepts connections on the main loop and hands them to workers. */
#ifndef NET_NETWORK_H
#define NET_NETWORK_H

#include "listeners.h"
#include "worker.h"

#include <event2/event.h>

struct network {
    struct service *service;
    const struct listeners *listeners;
    struct tls *tls;
    struct counters *counters;
    struct worker **workers;
    unsigned worker_count, next_worker;
    struct acceptor *acceptors; /* one for each listener */
    struct event *resume_timer;
    int64_t paused_at;
    uint64_t client_max; /* -c; the server lowers it if descriptors are short */
    _Atomic bool accepting;
    _Atomic uint64_t client_count;
};

/* Says why when it fails. Call network_stop either way. */
bool network_start(struct network *network, struct event_base *base, struct service *service,
                   const struct listeners *listeners, struct tls *tls);
void network_stop(struct network *network);

#endif
