/* The sockets that the server listens on. */
#ifndef NET_LISTENERS_H
#define NET_LISTENERS_H

#include "base/address.h"
#include "base/settings.h"

struct listener {
    int fd;
    bool is_datagram;
    bool uses_tls;
};

struct listeners {
    struct buffer list;      /* of struct listener */
    const char *socket_path; /* to remove at the end, once it is ours */
};

/* These say why when they fail. Ports are bound before the server gives up root, and the Unix
 * socket afterwards, so that it belongs to the user. Nobody can connect until listeners_start. */
bool listeners_bind_ports(struct listeners *listeners, const struct settings *settings);
bool listeners_bind_address(struct listeners *listeners, const struct address *address);
bool listeners_bind_path(struct listeners *listeners, const struct settings *settings);
bool listeners_start(const struct listeners *listeners, const struct settings *settings);
void listeners_close(struct listeners *listeners);

static inline size_t listeners_count(const struct listeners *listeners) {
    return BUFFER_COUNT(&listeners->list, struct listener);
}

static inline const struct listener *listener_at(const struct listeners *listeners, size_t i) {
    return BUFFER_ITEMS(&listeners->list, struct listener) + i;
}

#endif
