/* A client's connection to a memcached server. */
#include "link.h"

#include "base/address.h"
#include "security/tls_context.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/x509v3.h>
#include <poll.h>
#include <stdarg.h>
#include <sys/un.h>
#include <unistd.h>

enum { USUAL_PORT = 11211, READ_STEP = 64 << 10 };

bool link_fail(struct link *link, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    if (!*link->error)
        vsnprintf(link->error, sizeof link->error, format, arguments);
    va_end(arguments);
    return false;
}

/* Fails with the cause in errno. */
static bool wait_until(const struct link *link, short events) {
    struct pollfd fds[] = {{link->fd, events, 0},
                           {link->options.cancel ? *link->options.cancel : -1, POLLIN, 0}};
    int ready;
    while ((ready = poll(fds, 2, link->options.timeout_milliseconds)) < 0 && errno == EINTR)
        continue;
    if (ready >= 0)
        errno = ready == 0 ? ETIMEDOUT : ECANCELED;
    return ready > 0 && !fds[1].revents;
}

/* Returns 0 or an error number. */
static int connect_to(struct link *link, const struct sockaddr *address, socklen_t size) {
    int error = 0;
    if (link->fd >= 0)
        close(link->fd);
    link->fd = socket(address->sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (link->fd < 0)
        return errno;
    (void)setsockopt(link->fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    if (connect(link->fd, address, size) == 0)
        return 0;
    if (errno != EINPROGRESS || !wait_until(link, POLLOUT) ||
        getsockopt(link->fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error}) != 0)
        return errno;
    return error;
}

static bool connect_to_path(struct link *link, const char *path) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int error = ENAMETOOLONG;
    if (snprintf(address.sun_path, sizeof address.sun_path, "%s", path) <
        (int)sizeof address.sun_path)
        error = connect_to(link, (struct sockaddr *)&address, sizeof address);
    return error == 0 || link_fail(link, "%s", strerror(error));
}

static bool connect_to_host(struct link *link, const struct address *address) {
    struct addrinfo *found;
    int error = address_resolve(address, SOCK_STREAM, &found);
    if (error)
        return link_fail(link, "%s", gai_strerror(error));
    error = EHOSTUNREACH;
    for (const struct addrinfo *each = found; each && error; each = each->ai_next)
        error = connect_to(link, each->ai_addr, each->ai_addrlen);
    freeaddrinfo(found);
    return error == 0 || link_fail(link, "%s", strerror(error));
}

/* What a TLS call that did not succeed waits for, or 0 after noting that it failed. */
static short tls_wants(struct link *link, int result) {
    int error = SSL_get_error(link->ssl, result);
    if (error == SSL_ERROR_WANT_READ || error == SSL_ERROR_WANT_WRITE)
        return error == SSL_ERROR_WANT_READ ? POLLIN : POLLOUT;
    long verdict = SSL_get_verify_result(link->ssl);
    link_fail(link, "TLS: %s",
              verdict == X509_V_OK ? tls_reason() : X509_verify_cert_error_string(verdict));
    return 0;
}

/* As `transfer`, on the bare socket. */
static short transfer_plain(struct link *link, char *bytes, size_t size, size_t *done,
                            bool writing) {
    ssize_t moved = writing ? send(link->fd, bytes, size, 0) : recv(link->fd, bytes, size, 0);
    if (moved < 0 && (errno == EAGAIN || errno == EINTR))
        return writing ? POLLOUT : POLLIN;
    if (moved <= 0)
        return link_fail(link, "%s", moved ? strerror(errno) : "the server closed the connection");
    *done += (size_t)moved;
    return 0;
}

/* OpenSSL allows no read while a write is unfinished, yet the server may take nothing more until
 * we have its replies. So we read the socket ourselves, into memory that OpenSSL reads later. */
static bool collect_records(struct link *link) {
    char bytes[READ_STEP];
    size_t size = 0;
    transfer_plain(link, bytes, sizeof bytes, &size, false);
    if (size > 0 && BIO_write(SSL_get_rbio(link->ssl), bytes, (int)size) != (int)size)
        link_fail(link, "out of memory");
    return !*link->error;
}

static bool await(struct link *link, short events) {
    return !*link->error && (wait_until(link, events) || link_fail(link, "%s", strerror(errno))) &&
           (!link->ssl || !(events & POLLIN) || collect_records(link));
}

static bool start_tls(struct link *link, const char *host) {
    link->ssl = SSL_new(link->options.tls);
    if (link->ssl)
        SSL_set0_rbio(link->ssl, BIO_new(BIO_s_mem()));
    if (!link->ssl || !SSL_get_rbio(link->ssl) || !SSL_set_wfd(link->ssl, link->fd) ||
        (!X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(link->ssl), host) &&
         (!SSL_set1_host(link->ssl, host) || !SSL_set_tlsext_host_name(link->ssl, host))))
        return link_fail(link, "TLS: %s", tls_reason());
    SSL_set_mode(link->ssl, SSL_MODE_ENABLE_PARTIAL_WRITE);
    ERR_clear_error();
    for (int result; (result = SSL_connect(link->ssl)) != 1;)
        if (!await(link, tls_wants(link, result)))
            return false;
    return true;
}

/* Moves some bytes and adds their number to *done. Returns what to wait for if it moved none. */
static short transfer(struct link *link, char *bytes, size_t size, size_t *done, bool writing) {
    size_t moved = 0;
    if (!link->ssl)
        return transfer_plain(link, bytes, size, done, writing);
    ERR_clear_error();
    if (!(writing ? SSL_write_ex(link->ssl, bytes, size, &moved)
                  : SSL_read_ex(link->ssl, bytes, size, &moved)))
        return tls_wants(link, 0);
    *done += moved;
    return 0;
}

static short receive(struct link *link) {
    buffer_drop_front(&link->input, link->taken);
    link->taken = 0;
    char *room = buffer_reserve(&link->input, READ_STEP);
    if (!room)
        return link_fail(link, "out of memory");
    return transfer(link, room, READ_STEP, &link->input.size, false);
}

/* Sends the output. Replies that arrive meanwhile are kept, so a long pipeline cannot deadlock. */
static bool flush(struct link *link) {
    if (link->output.failed)
        link_fail(link, "out of memory");
    for (size_t sent = 0; sent < link->output.size && !*link->error;) {
        short wanted =
            transfer(link, link->output.bytes + sent, link->output.size - sent, &sent, true);
        if (wanted && (link->ssl || receive(link)))
            await(link, (short)(wanted | POLLIN));
    }
    link->output.size = 0;
    return !*link->error;
}

static bool read_more(struct link *link) {
    for (short wanted; (wanted = receive(link)) && await(link, wanted);)
        continue;
    return !*link->error;
}

static struct span unread(const struct link *link) {
    return span_after(buffer_span(&link->input), link->taken);
}

bool link_read_bytes(struct link *link, size_t size, struct span *bytes) {
    if (!flush(link))
        return false;
    while (unread(link).size < size)
        if (!read_more(link))
            return false;
    *bytes = (struct span){unread(link).bytes, size};
    link->taken += size;
    return true;
}

bool link_read_line(struct link *link, struct span *line) {
    if (!flush(link))
        return false;
    while (!memchr(unread(link).bytes, '\n', unread(link).size))
        if (unread(link).size > LINK_LINE_MAX ? !link_fail(link, "a reply's line is too long")
                                              : !read_more(link))
            return false;
    struct span rest = unread(link);
    *line = span_cut(&rest, '\n');
    link->taken += line->size + 1;
    line->size -= line->size > 0 && line->bytes[line->size - 1] == '\r';
    return true;
}

/* A server that needs no login would store the password as an item, so ask first. */
static bool log_in(struct link *link) {
    struct span user = link->options.user;
    struct span password = link->options.password;
    struct span line;
    buffer_append_text(&link->output, "version\r\n");
    if (!link_read_line(link, &line))
        return false;
    if (!span_is(line, "CLIENT_ERROR unauthenticated"))
        return true;
    buffer_printf(&link->output, "set login 0 0 %zu\r\n%.*s %.*s\r\n",
                  user.size + 1 + password.size, (int)user.size, user.bytes, (int)password.size,
                  password.bytes);
    return link_read_line(link, &line) &&
           (span_is(line, "STORED") || link_fail(link, "the user or the password was refused"));
}

bool link_open(struct link *link, const char *where, const struct link_options *options) {
    struct address address = {.host = "localhost"};
    *link = (struct link){.options = *options, .fd = -1};
    if (!strchr(where, '/') && !address_parse(span_of(where), USUAL_PORT, &address))
        return link_fail(link, "that is neither HOST:PORT nor a socket's path with a slash");
    return (strchr(where, '/') ? connect_to_path(link, where) : connect_to_host(link, &address)) &&
           (!options->tls || start_tls(link, address.host)) &&
           (options->user.size == 0 || log_in(link));
}

void link_close(struct link *link) {
    SSL_free(link->ssl);
    if (link->fd >= 0)
        close(link->fd);
    buffer_free(&link->output);
    buffer_free(&link->input);
    link->ssl = NULL;
    link->fd = -1;
}
