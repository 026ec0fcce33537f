/* Telling watchers of connections. */
#include "connection_log.h"

#include <netdb.h>

void connection_log(const struct connection *connection, struct cache *cache, const char *reason) {
    struct sockaddr_storage address = {0};
    socklen_t size = sizeof address;
    char host[64] = "unknown"; /* as after a reset */
    char port[8] = "0";
    int fd = connection->transport.fd;
    if (connection->transport.udp || !watchers_want(&cache->watchers, WATCH_CONNECTIONS))
        return;
    bool is_known = getpeername(fd, (struct sockaddr *)&address, &size) == 0;
    bool is_local = is_known && address.ss_family == AF_UNIX;
    if (is_known && !is_local)
        getnameinfo((struct sockaddr *)&address, size, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV);
    watchers_tell(&cache->watchers, WATCH_CONNECTIONS, reason ? "conn_close" : "conn_new",
                  span_of(""), "rip=%s rport=%s transport=%s%s%s cfd=%d", is_local ? "" : host,
                  port, is_local ? "local" : "tcp", reason ? " reason=" : "", reason ? reason : "",
                  fd);
}
