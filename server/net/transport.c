/* Moving a connection's bytes. */
#include "transport.h"

#include <errno.h>
#include <openssl/err.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

static ssize_t socket_result(ssize_t size, ssize_t if_blocked) {
    if (size >= 0)
        return size;
    return errno == EAGAIN || errno == EINTR ? if_blocked : TRANSPORT_CLOSED;
}

/* OpenSSL needs its error queue empty before each call, and a retry with the same bytes. A reply
 * does not change until it is sent, so the retry has them. */
static ssize_t tls_transfer(SSL *ssl, const struct iovec *piece, bool writing) {
    size_t size;
    bool shaking_hands = !SSL_is_init_finished(ssl);
    if (ERR_peek_error()) /* which is far cheaper */
        ERR_clear_error();
    if (writing ? SSL_write_ex(ssl, piece->iov_base, piece->iov_len, &size)
                : SSL_read_ex(ssl, piece->iov_base, piece->iov_len, &size))
        return (ssize_t)size;
    switch (SSL_get_error(ssl, 0)) {
    case SSL_ERROR_WANT_READ:
        return TRANSPORT_WANTS_READ;
    case SSL_ERROR_WANT_WRITE:
        return TRANSPORT_WANTS_WRITE;
    case SSL_ERROR_ZERO_RETURN:
        return TRANSPORT_CLOSED;
    default:
        SSL_set_quiet_shutdown(ssl, 1); /* no goodbye may follow a fatal error */
        return shaking_hands ? TRANSPORT_BAD_HANDSHAKE : TRANSPORT_CLOSED;
    }
}

/* recv and send are a little cheaper than their vector forms, and than read and write. */
ssize_t transport_read(const struct transport *transport, const struct iovec *pieces, int count) {
    if (transport->ssl)
        return tls_transfer(transport->ssl, pieces, false);
    if (transport->udp) {
        size_t size = udp_receive(transport->udp, transport->fd, pieces[count - 1]);
        return size ? (ssize_t)size : TRANSPORT_WANTS_READ;
    }
    return socket_result(count == 1 ? recv(transport->fd, pieces->iov_base, pieces->iov_len, 0)
                                    : readv(transport->fd, pieces, count),
                         TRANSPORT_WANTS_READ);
}

ssize_t transport_write(const struct transport *transport, const struct iovec *pieces, int count) {
    if (transport->ssl)
        return tls_transfer(transport->ssl, pieces, true);
    if (transport->udp)
        return udp_collect(transport->udp, *pieces) ? (ssize_t)pieces->iov_len : TRANSPORT_CLOSED;
    return socket_result(count == 1 ? send(transport->fd, pieces->iov_base, pieces->iov_len, 0)
                                    : writev(transport->fd, pieces, count),
                         TRANSPORT_WANTS_WRITE);
}

/* On a socket TIOCOUTQ is SIOCOUTQ, whose own name needs the kernel's headers. */
size_t transport_undelivered(const struct transport *transport) {
    int size = 0;
    return ioctl(transport->fd, TIOCOUTQ, &size) == 0 ? (size_t)size : 0;
}

bool transport_is_broken(const struct transport *transport) {
    struct pollfd socket = {.fd = transport->fd};
    return poll(&socket, 1, 0) == 1 && socket.revents & POLLERR;
}

void transport_close(struct transport *transport) {
    if (transport->udp) { /* its socket is a listener's */
        udp_free(transport->udp);
        return;
    }
    if (transport->ssl && SSL_is_init_finished(transport->ssl))
        SSL_shutdown(transport->ssl);
    SSL_free(transport->ssl);
    /* Closing with input unread sends a reset, which can overtake our last reply. */
    char unread[4096];
    for (int reads = 0; reads < 64 && recv(transport->fd, unread, sizeof unread, 0) > 0; reads++)
        continue;
    close(transport->fd);
}
