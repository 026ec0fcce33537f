/* Moving a connection's bytes, over a plain socket, TLS or UDP. Nothing here waits. */
#ifndef NET_TRANSPORT_H
#define NET_TRANSPORT_H

#include "access/tls.h"
#include "udp.h"

#include <sys/uio.h>

struct transport {
    int fd;
    SSL *ssl;        /* or NULL */
    struct udp *udp; /* or NULL */
};

/* What a transfer returns instead of a size. TLS may have to write to read, and the reverse. */
enum {
    TRANSPORT_CLOSED = 0,
    TRANSPORT_WANTS_READ = -1,
    TRANSPORT_WANTS_WRITE = -2,
    TRANSPORT_BAD_HANDSHAKE = -3,
};

ssize_t transport_read(const struct transport *transport, const struct iovec *pieces, int count);
ssize_t transport_write(const struct transport *transport, const struct iovec *pieces, int count);

/* Whether there is input that the socket will not announce. */
static inline bool transport_has_input(const struct transport *transport) {
    return transport->ssl && SSL_has_pending(transport->ssl);
}

/* How many of the bytes that were written have not reached the peer yet. */
size_t transport_undelivered(const struct transport *transport);
/* Whether the peer has reset the connection, as opposed to having finished sending. */
bool transport_is_broken(const struct transport *transport);

void transport_close(struct transport *transport);

#endif
