/* A client's connection to a memcached server, for replicas and tools: TCP or a Unix socket, with
 * TLS and a text login if wanted. Its calls wait, each for a bounded time.
 *
 * After a call has failed, `error` says why, and all further calls fail. The program must ignore
 * SIGPIPE. */
#ifndef CLIENT_LINK_H
#define CLIENT_LINK_H

#include "base/buffer.h"

#include <openssl/ssl.h>

struct link_options {
    SSL_CTX *tls;               /* or NULL; the certificate must be for the host that is named */
    struct span user, password; /* empty for no login */
    int timeout_milliseconds;
    const int *cancel; /* or NULL: a descriptor that ends any wait when it becomes readable */
};

enum { LINK_LINE_MAX = 256 << 10 };

struct link {
    struct link_options options;
    int fd;
    SSL *ssl;
    struct buffer output; /* append requests here; the next read sends them */
    struct buffer input;
    size_t taken; /* of the input */
    char error[256];
};

/* `where` is HOST, HOST:PORT, or a socket's path with a slash. Call link_close either way. */
bool link_open(struct link *link, const char *where, const struct link_options *options);
void link_close(struct link *link);

/* These send the output first. What they give is valid until the next call. A line comes without
 * its end. */
bool link_read_line(struct link *link, struct span *line);
bool link_read_bytes(struct link *link, size_t size, struct span *bytes);

/* Notes a failure of the caller's, such as a reply that makes no sense. Returns false. */
bool link_fail(struct link *link, const char *format, ...) PC_PRINTF(2, 3);

#endif
