/* What all sessions share, and the few things that they ask of the server above them. */
#ifndef SESSION_SERVICE_H
#define SESSION_SERVICE_H

#include "access/accounts.h"
#include "budget.h"
#include "cache/cache.h"
#include "replication/feed_request.h"
#include "reservation.h"

/* How often an event loop asks whether a write that waits for the engine may go on. */
enum { ENGINE_POLL_MICROSECONDS = 2000 };

struct server_calls {
    /* Emits the statistics of "", "settings" or "conns". */
    void (*report)(void *server, const char *group, pc_emit *emit, void *context);
    void (*stop)(void *server);
    /* These return NULL, or why they failed. */
    const char *(*reload_certificates)(void *server);
    const char *(*promote)(void *server);
    const char *(*resync)(void *server);
    /* Answers `manage`, whose arguments are `words`. */
    void (*manage)(void *server, struct span words, struct buffer *reply);
    /* Answers a replica's request, unless it may wait: see primary_feed. */
    bool (*feed_replica)(void *server, struct feed_request *request, struct buffer *reply);
    /* A connection that has sent such requests is closing. */
    void (*note_replica_hang_up)(void *server, int connection);
};

struct service {
    const struct settings *settings;
    struct cache *cache;
    struct accounts *accounts; /* NULL if anyone may do anything */
    const struct server_calls *calls;
    void *server;
    _Atomic bool track_sizes;

    struct budget preallocated; /* the engine's memory that is allocated for values yet to arrive */
    struct budget input;        /* requests that are not served yet; only counted here */
    struct budget output;       /* replies that clients have not taken yet */
    struct reservation_pool reservations; /* what limits the input; see input.h */
};

#endif
