/* The sockets that the server listens on. */
#include "listeners.h"

#include "base/log.h"
#include "socket_file.h"

#include <errno.h>
#include <ifaddrs.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <unistd.h>

/* The binding of one host and port, which may have several addresses. */
struct attempt {
    struct listeners *listeners;
    struct listener kind;
    struct address address;
    bool bound;        /* to at least one */
    int error;         /* of the last that failed */
    const char *fault; /* why the host has none, or NULL */
};

static void set_option(int fd, int level, int name, int value) {
    (void)setsockopt(fd, level, name, &value, sizeof value); /* each is only an improvement */
}

/* Sets errno if it fails. Accepted sockets inherit the options. */
static bool bind_socket(struct listener *listener) {
    struct sockaddr *address = (struct sockaddr *)&listener->address;
    int type = listener->is_datagram ? SOCK_DGRAM : SOCK_STREAM;
    int fd = listener->fd = socket(address->sa_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return false;
    if (address->sa_family == AF_INET6)
        set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1);
    if (listener->is_datagram) {
        set_option(fd, SOL_SOCKET, SO_SNDBUF, 4 << 20);
    } else {
        set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
        set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
        set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    }
    if (bind(fd, address, listener->address_size) == 0 &&
        getsockname(fd, address, &listener->address_size) == 0)
        return true;
    int error = errno;
    close(fd);
    errno = error;
    return false;
}

static bool add(struct listeners *listeners, const struct listener *listener) {
    buffer_append(&listeners->list, listener, sizeof *listener);
    if (!listeners->list.failed)
        return true;
    close(listener->fd);
    errno = ENOMEM;
    return false;
}

static bool same_address(const struct listener *one, const struct listener *other) {
    return one->is_datagram == other->is_datagram && one->address_size == other->address_size &&
           memcmp(&one->address, &other->address, one->address_size) == 0;
}

static const struct listener *find(const struct listeners *listeners,
                                   const struct listener *wanted) {
    for (size_t i = 0; i < listeners_count(listeners); i++)
        if (same_address(listener_at(listeners, i), wanted))
            return listener_at(listeners, i);
    return NULL;
}

/* Whether it is only that this machine lacks the address, so that the host's next may be tried. */
static bool is_absent(int error) {
    return error == EAFNOSUPPORT || error == EADDRNOTAVAIL;
}

static bool may_go_on(const struct attempt *attempt) {
    return !attempt->error || is_absent(attempt->error);
}

static void bind_one(struct attempt *attempt, const struct sockaddr *address) {
    struct listener listener = attempt->kind;
    bool is_ipv6 = address->sa_family == AF_INET6;
    listener.address_size = is_ipv6 ? sizeof(struct sockaddr_in6) : sizeof(struct sockaddr_in);
    memcpy(&listener.address, address, listener.address_size);
    if (is_ipv6)
        ((struct sockaddr_in6 *)&listener.address)->sin6_port = htons(attempt->address.port);
    else
        ((struct sockaddr_in *)&listener.address)->sin_port = htons(attempt->address.port);
    /* Two names may lead to one address, as localhost and 127.0.0.1 do. */
    const struct listener *twin = find(attempt->listeners, &listener);
    if (twin && (twin->security != listener.security || twin->binding != listener.binding)) {
        attempt->error = EADDRINUSE;
        attempt->fault = "it is given twice, with different prefixes";
    } else if (twin || (bind_socket(&listener) && add(attempt->listeners, &listener))) {
        attempt->bound = true;
    } else {
        attempt->error = errno;
    }
}

static void bind_interface(struct attempt *attempt) {
    struct ifaddrs *all;
    if (getifaddrs(&all) != 0)
        return;
    for (const struct ifaddrs *each = all; each && may_go_on(attempt); each = each->ifa_next) {
        if (strcmp(each->ifa_name, attempt->address.host) != 0)
            continue;
        int family = each->ifa_addr ? each->ifa_addr->sa_family : AF_UNSPEC;
        attempt->fault = NULL;
        if (family == AF_INET || family == AF_INET6)
            bind_one(attempt, each->ifa_addr);
        else
            attempt->error = EADDRNOTAVAIL;
    }
    freeifaddrs(all);
}

/* Binds every address of the host that this machine has, or else of the interface of that name. */
static bool bind_host(struct attempt *attempt) {
    struct addrinfo *found;
    int type = attempt->kind.is_datagram ? SOCK_DGRAM : SOCK_STREAM;
    int error = address_resolve(&attempt->address, type, &found);
    if (error) {
        attempt->fault = gai_strerror(error);
        bind_interface(attempt);
    } else {
        for (const struct addrinfo *each = found; each && may_go_on(attempt); each = each->ai_next)
            bind_one(attempt, each->ai_addr);
        freeaddrinfo(found);
    }
    return attempt->bound && may_go_on(attempt);
}

static const char *advice_for(int error) {
    switch (error) {
    case EADDRINUSE:
        return "; stop the server that has it, or choose another";
    case EADDRNOTAVAIL:
        return "; this machine does not have that address, or not yet";
    case EACCES:
        return "; a low port needs root, or CAP_NET_BIND_SERVICE";
    default:
        return "";
    }
}

static bool report(const struct attempt *attempt, const char *lead) {
    return complain("%s%s: cannot listen on %s, %s port %u: %s%s", lead, attempt->kind.flag,
                    attempt->address.host, attempt->kind.is_datagram ? "UDP" : "TCP",
                    attempt->address.port,
                    attempt->fault ? attempt->fault : strerror(attempt->error),
                    attempt->fault ? "" : advice_for(attempt->error));
}

bool listeners_bind_http(struct listeners *listeners, const struct address *address) {
    struct attempt attempt = {listeners, {.flag = "--http"}, .address = *address};
    return bind_host(&attempt) || report(&attempt, "");
}

/* Some failures only get a warning. Stock configurations name ::1 on machines that have no IPv6.
 * And memcached binds no port beside a socket, so several servers may all have been given one. */
static bool bind_port(struct attempt *attempt, const struct settings *settings) {
    const char *host = attempt->address.host;
    if (bind_host(attempt))
        return true;
    bool lacks_ipv6 =
        is_absent(attempt->error) && (strcmp(host, "::1") == 0 || strcmp(host, "::") == 0);
    if (!lacks_ipv6 && !settings->socket_path)
        return report(attempt, "");
    if (!lacks_ipv6 || settings->addresses.size > 0)
        report(attempt, "warning: ");
    return true;
}

static bool bind_endpoint(struct listeners *listeners, const struct settings *settings,
                          const struct endpoint *endpoint) {
    bool has_port = endpoint->address.has_port;
    bool is_listed = settings->addresses.size > 0;
    struct attempt tcp = {listeners,
                          {.security = endpoint->security,
                           .binding = endpoint->binding,
                           .flag = has_port    ? "-l"
                                   : is_listed ? "-l and -p"
                                               : "-p"},
                          .address = endpoint->address};
    struct attempt udp = {
        listeners,
        {.is_datagram = true, .binding = endpoint->binding, .flag = is_listed ? "-l and -U" : "-U"},
        .address = endpoint->address};
    if (!has_port) {
        tcp.address.port = settings->port == PORT_ANY ? 0 : (uint16_t)settings->port;
        udp.address.port = settings->udp_port == PORT_ANY ? 0 : (uint16_t)settings->udp_port;
    }
    if (endpoint->security == SECURITY_MUTUAL_TLS && !settings->tls.ca_cert)
        complain("warning: -l mtls: refuses every client without -o ssl_ca_cert=FILE");
    return (!(has_port || settings->port) || bind_port(&tcp, settings)) &&
           (!settings->udp_port || bind_port(&udp, settings));
}

static void mark_packets(const struct listeners *listeners, uint32_t mark) {
    for (size_t i = 0; i < listeners_count(listeners); i++) {
        if (setsockopt(listener_at(listeners, i)->fd, SOL_SOCKET, SO_MARK, &mark, sizeof mark)) {
            complain("warning: -o sock_cookie_id: cannot mark packets: %s", strerror(errno));
            return;
        }
    }
}

bool listeners_bind_ports(struct listeners *listeners, const struct settings *settings) {
    struct span list = buffer_span(&settings->addresses);
    if (settings->socket_only)
        return true;
    if (list.size == 0)
        list = span_of("127.0.0.1,::1");
    for (struct span entry; (entry = endpoint_next(&list)).size > 0;) {
        struct endpoint endpoint;
        const char *fault = endpoint_parse(entry, settings, &endpoint);
        if (fault)
            complain("%s-l: \"%.*s\" %s", settings->socket_path ? "warning: " : "", (int)entry.size,
                     entry.bytes, fault);
        if (fault ? !settings->socket_path : !bind_endpoint(listeners, settings, &endpoint))
            return false;
    }
    if (settings->packet_mark)
        mark_packets(listeners, (uint32_t)settings->packet_mark);
    return listeners_count(listeners) > 0 || settings->socket_path ||
           complain("there is nowhere to listen: give a port with -p or -U, or a socket with -s");
}

bool listeners_bind_path(struct listeners *listeners, const struct settings *settings,
                         gid_t group) {
    if (!settings->socket_path)
        return true;
    struct listener listener = {
        .fd = socket_file_bind(settings->socket_path, (mode_t)settings->socket_mask, group),
        .binding = (enum binding)settings->binding,
        .address_size = sizeof listener.address,
        .flag = "-s"};
    if (listener.fd < 0)
        return false;
    listeners->socket_path = settings->socket_path;
    (void)getsockname(listener.fd, (struct sockaddr *)&listener.address, &listener.address_size);
    return add(listeners, &listener) || complain("out of memory");
}

static bool is_wildcard(const struct sockaddr_storage *address) {
    return address->ss_family == AF_INET6
               ? IN6_IS_ADDR_UNSPECIFIED(&((const struct sockaddr_in6 *)address)->sin6_addr)
               : ((const struct sockaddr_in *)address)->sin_addr.s_addr == htonl(INADDR_ANY);
}

static bool overlap(const struct listener *one, const struct listener *other) {
    return one->is_datagram == other->is_datagram &&
           one->address.ss_family == other->address.ss_family &&
           address_port(&one->address) == address_port(&other->address) &&
           (same_address(one, other) || is_wildcard(&one->address) || is_wildcard(&other->address));
}

bool listeners_overlap(const struct listeners *some, const struct listeners *others) {
    for (size_t i = 0; i < listeners_count(some); i++)
        for (size_t j = 0; j < listeners_count(others); j++)
            if (overlap(listener_at(some, i), listener_at(others, j)))
                return true;
    return false;
}

bool listeners_start(const struct listeners *listeners, const struct settings *settings) {
    for (size_t i = 0; i < listeners_count(listeners); i++) {
        const struct listener *listener = listener_at(listeners, i);
        if (listener->is_datagram || listen(listener->fd, (int)settings->backlog) == 0)
            continue;
        int error = errno;
        char place[ADDRESS_TEXT_MAX];
        address_format((const struct sockaddr *)&listener->address, listener->address_size, place);
        return complain("%s: cannot listen on %s: %s%s", listener->flag, place, strerror(error),
                        error == EADDRINUSE ? "; another server has it, or -l names it twice" : "");
    }
    return true;
}

void listeners_close(struct listeners *listeners) {
    for (size_t i = 0; i < listeners_count(listeners); i++)
        close(listener_at(listeners, i)->fd);
    if (listeners->socket_path)
        socket_file_remove(listeners->socket_path);
    buffer_free(&listeners->list);
    listeners->socket_path = NULL;
}
