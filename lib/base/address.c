/* Network addresses as users write them. */
#include "address.h"

#include "number.h"

#include <netinet/in.h>
#include <stddef.h>
#include <stdio.h>
#include <sys/un.h>

bool address_parse(struct span text, uint16_t default_port, struct address *address) {
    struct span host = text;
    const char *colon = memrchr(text.bytes, ':', text.size);
    if (span_starts_with(text, "[")) {
        const char *bracket = memchr(text.bytes, ']', text.size);
        if (!bracket || (bracket + 1 != span_end(text) && bracket + 1 != colon))
            return false;
        host = span_between(text.bytes + 1, bracket);
        colon = bracket + 1 == colon ? colon : NULL;
    } else if (colon && colon == memchr(text.bytes, ':', text.size)) {
        host = span_between(text.bytes, colon);
    } else {
        colon = NULL;
    }
    uint64_t port = default_port;
    if (colon && (!parse_digits(span_between(colon + 1, span_end(text)), 10, &port) || port == 0 ||
                  port > UINT16_MAX))
        return false;
    if (host.size == 0 || host.size >= HOST_MAX)
        return false;
    *address = (struct address){.port = (uint16_t)port, .has_port = colon != NULL};
    memcpy(address->host, host.bytes, host.size);
    return true;
}

int address_resolve(const struct address *address, int socket_type, struct addrinfo **found) {
    char port[DECIMAL_MAX + 1];
    *put_decimal(port, address->port) = '\0';
    struct addrinfo hints = {.ai_flags = AI_PASSIVE | AI_NUMERICSERV, .ai_socktype = socket_type};
    return getaddrinfo(strcmp(address->host, "*") == 0 ? NULL : address->host, port, &hints, found);
}

void address_format(const struct sockaddr *address, socklen_t size, char text[ADDRESS_TEXT_MAX]) {
    char host[INET6_ADDRSTRLEN + 16];
    char port[8];
    if (address->sa_family == AF_UNIX)
        snprintf(text, ADDRESS_TEXT_MAX, "%.*s",
                 (int)(size - offsetof(struct sockaddr_un, sun_path)),
                 ((const struct sockaddr_un *)address)->sun_path);
    else if (getnameinfo(address, size, host, sizeof host, port, sizeof port,
                         NI_NUMERICHOST | NI_NUMERICSERV) != 0)
        snprintf(text, ADDRESS_TEXT_MAX, "unknown");
    else if (address->sa_family == AF_INET6)
        snprintf(text, ADDRESS_TEXT_MAX, "[%s]:%s", host, port);
    else
        snprintf(text, ADDRESS_TEXT_MAX, "%s:%s", host, port);
}

uint16_t address_port(const struct sockaddr_storage *address) {
    if (address->ss_family == AF_INET)
        return ntohs(((const struct sockaddr_in *)address)->sin_port);
    if (address->ss_family == AF_INET6)
        return ntohs(((const struct sockaddr_in6 *)address)->sin6_port);
    return 0;
}
