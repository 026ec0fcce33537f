/* The sockets that the server listens on. */
#ifndef NET_LISTENERS_H
#define NET_LISTENERS_H

#include "endpoint.h"

#include <sys/types.h>

struct listener {
    int fd;
    bool is_datagram;
    enum security security;
    enum binding binding;
    struct sockaddr_storage address; /* as bound */
    socklen_t address_size;
    const char *flag; /* that asked for it */
};

struct listeners {
    struct buffer list;      /* of struct listener */
    const char *socket_path; /* to remove at the end, once it is ours */
};

/* These say why when they fail. Ports are bound before the server gives up root, and the Unix
 * socket afterwards, so that it belongs to the user. Nobody can connect until listeners_start. */
bool listeners_bind_ports(struct listeners *listeners, const struct settings *settings);
bool listeners_bind_http(struct listeners *listeners, const struct address *address);
bool listeners_bind_path(struct listeners *listeners, const struct settings *settings, gid_t group);
bool listeners_start(const struct listeners *listeners, const struct settings *settings);
void listeners_close(struct listeners *listeners);

/* Whether the two want the same TCP port. The system would say so only at listeners_start. */
bool listeners_overlap(const struct listeners *some, const struct listeners *others);

static inline size_t listeners_count(const struct listeners *listeners) {
    return BUFFER_COUNT(&listeners->list, struct listener);
}

static inline const struct listener *listener_at(const struct listeners *listeners, size_t i) {
    return BUFFER_ITEMS(&listeners->list, struct listener) + i;
}

#endif
