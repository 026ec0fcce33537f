/* The thread that connects to the upstream server, follows it, and connects again. */
#ifndef REPLICATION_CONNECTOR_H
#define REPLICATION_CONNECTOR_H

#include "upstream.h"

/* Follows on an open link until that fails. Returns the state to show until the next. */
typedef enum link_state follow_function(void *context);

struct connector {
    const struct settings *settings;
    struct upstream upstream;
    struct buffer account_text;
    bool account_is_stale; /* the file could not be read again */
    struct link_options options;
    follow_function *follow;
    void *context;
    pthread_t thread;
    bool is_running;
};

/* Reads the password and the certificates, while the server may still be root. It says why when it
 * fails. Destroy it either way. */
bool connector_init(struct connector *connector, const struct settings *settings);
void connector_destroy(struct connector *connector);

/* Whether this is HOST:PORT, or the path of a socket. */
bool connector_takes(struct span address);

/* One thread at a time may call these. The first says why when it fails, and the second does
 * nothing if the thread is not running. */
bool connector_start(struct connector *connector, struct span address, follow_function *follow,
                     void *context);
void connector_stop(struct connector *connector);

#endif
