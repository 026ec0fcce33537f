/* The sockets that the server listens on. */
#include "listeners.h"

#include "base/log.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

static void set_option(int fd, int level, int name, int value) {
    (void)setsockopt(fd, level, name, &value, sizeof value); /* each is only an improvement */
}

/* Returns a socket, or -1 with errno set. Accepted sockets inherit its options. */
static int bind_socket(int type, const struct sockaddr *address, socklen_t size) {
    int fd = socket(address->sa_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -1;
    if (address->sa_family == AF_INET6)
        set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1);
    if (type == SOCK_DGRAM) {
        set_option(fd, SOL_SOCKET, SO_SNDBUF, 4 << 20);
    } else if (address->sa_family != AF_UNIX) {
        set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
        set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
        set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    }
    if (bind(fd, address, size) == 0)
        return fd;
    int error = errno;
    close(fd);
    errno = error;
    return -1;
}

static bool add(struct listeners *listeners, struct listener listener) {
    buffer_append(&listeners->list, &listener, sizeof listener);
    if (listeners->list.failed)
        close(listener.fd);
    return !listeners->list.failed || complain("out of memory");
}

/* Two names may lead to one address, as localhost and 127.0.0.1 do. */
static bool is_bound(const struct listeners *listeners, const struct addrinfo *candidate) {
    for (size_t i = 0; i < listeners_count(listeners); i++) {
        const struct listener *listener = listener_at(listeners, i);
        struct sockaddr_storage own;
        socklen_t size = sizeof own;
        if (listener->is_datagram == (candidate->ai_socktype == SOCK_DGRAM) &&
            getsockname(listener->fd, (struct sockaddr *)&own, &size) == 0 &&
            size == candidate->ai_addrlen && memcmp(&own, candidate->ai_addr, size) == 0)
            return true;
    }
    return false;
}

/* Binds every address of a host that this machine has. Having none is an error if `needed`. */
static bool bind_host(struct listeners *listeners, const struct address *address,
                      struct listener kind, bool needed) {
    int type = kind.is_datagram ? SOCK_DGRAM : SOCK_STREAM;
    struct addrinfo *found;
    int error = address_resolve(address, type, &found);
    if (error)
        return !needed || complain("cannot listen on %s: %s", address->host, gai_strerror(error));
    bool failed = false;
    for (const struct addrinfo *each = found; each && !failed; each = each->ai_next) {
        if (is_bound(listeners, each)) {
            needed = false;
        } else if ((kind.fd = bind_socket(type, each->ai_addr, each->ai_addrlen)) >= 0) {
            needed = false;
            failed = !add(listeners, kind);
            error = ENOMEM;
        } else {
            error = errno;
            failed = error != EAFNOSUPPORT && error != EADDRNOTAVAIL;
        }
    }
    freeaddrinfo(found);
    if (!failed && !needed)
        return true;
    return complain("cannot listen on %s, %s port %u: %s%s", address->host,
                    kind.is_datagram ? "UDP" : "TCP", address->port, strerror(error),
                    error == EADDRINUSE ? "; stop the server that has it, or choose another" : "");
}

bool listeners_bind_address(struct listeners *listeners, const struct address *address) {
    return bind_host(listeners, address, (struct listener){0}, true);
}

static bool bind_entry(struct listeners *listeners, const struct settings *settings,
                       struct span entry, bool needed) {
    struct listener kind = {.uses_tls = settings->tls.enabled};
    struct address address;
    if (span_starts_with(entry, "notls:")) {
        span_cut(&entry, ':');
        kind.uses_tls = false;
    }
    if (!address_parse(entry, (uint16_t)settings->port, &address))
        return complain("-l: \"%.*s\" is not an address, like 10.0.0.1, host:11211 or [::1]:11211",
                        (int)entry.size, entry.bytes);
    if (address.port != 0 && !bind_host(listeners, &address, kind, needed))
        return false;
    if (!address.has_port)
        address.port = (uint16_t)settings->udp_port;
    return settings->udp_port == 0 ||
           bind_host(listeners, &address, (struct listener){.is_datagram = true}, needed);
}

bool listeners_bind_ports(struct listeners *listeners, const struct settings *settings) {
    struct span list = buffer_span(&settings->addresses);
    if (settings->socket_path)
        return true;
    if (list.size == 0 && (!bind_entry(listeners, settings, span_of("127.0.0.1"), true) ||
                           !bind_entry(listeners, settings, span_of("::1"), false)))
        return false;
    while (list.size > 0)
        if (!bind_entry(listeners, settings, span_cut(&list, ','), true))
            return false;
    return listeners_count(listeners) > 0 ||
           complain("there is nowhere to listen: give a port with -p or -U, or a socket with -s");
}

/* A socket that a dead server left behind is removed. A live one, or any other file, is not. */
static void remove_if_abandoned(const struct sockaddr_un *address) {
    struct stat status;
    if (lstat(address->sun_path, &status) != 0 || !S_ISSOCK(status.st_mode))
        return;
    int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (probe < 0)
        return;
    if (connect(probe, (const struct sockaddr *)address, sizeof *address) != 0 &&
        errno == ECONNREFUSED)
        unlink(address->sun_path);
    close(probe);
}

bool listeners_bind_path(struct listeners *listeners, const struct settings *settings) {
    const char *path = settings->socket_path;
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (!path)
        return true;
    if (snprintf(address.sun_path, sizeof address.sun_path, "%s", path) >=
        (int)sizeof address.sun_path)
        return complain("-s: the path is longer than %zu bytes", sizeof address.sun_path - 1);
    remove_if_abandoned(&address);
    mode_t mask = umask(~(mode_t)settings->socket_mask & 0777);
    int fd = bind_socket(SOCK_STREAM, (struct sockaddr *)&address, sizeof address);
    umask(mask);
    if (fd < 0)
        return complain("cannot listen on %s: %s", path,
                        errno == EADDRINUSE ? "another server has it, or it is no socket"
                                            : strerror(errno));
    listeners->socket_path = path;
    return add(listeners, (struct listener){.fd = fd});
}

bool listeners_start(const struct listeners *listeners, const struct settings *settings) {
    for (size_t i = 0; i < listeners_count(listeners); i++) {
        const struct listener *listener = listener_at(listeners, i);
        if (!listener->is_datagram && listen(listener->fd, (int)settings->backlog) != 0)
            return complain("cannot listen: %s", strerror(errno));
    }
    return true;
}

void listeners_close(struct listeners *listeners) {
    for (size_t i = 0; i < listeners_count(listeners); i++)
        close(listener_at(listeners, i)->fd);
    if (listeners->socket_path)
        unlink(listeners->socket_path);
    buffer_free(&listeners->list);
    listeners->socket_path = NULL;
}
