/* Network addresses as users write them. */
#ifndef BASE_ADDRESS_H
#define BASE_ADDRESS_H

#include "span.h"

#include <netdb.h>
#include <stdint.h>
#include <sys/socket.h>

enum { HOST_MAX = 256, ADDRESS_TEXT_MAX = 128 };

struct address {
    char host[HOST_MAX];
    uint16_t port;
    bool has_port;
};

/* HOST, HOST:PORT, [IPV6]:PORT, or an IPv6 address alone. */
bool address_parse(struct span text, uint16_t default_port, struct address *address);

/* As getaddrinfo. The host "*" is every interface. */
int address_resolve(const struct address *address, int socket_type, struct addrinfo **found);

/* "127.0.0.1:11211", "[::1]:11211", or a socket's path. */
void address_format(const struct sockaddr *address, socklen_t size, char text[ADDRESS_TEXT_MAX]);

/* 0 if it is no Internet address. */
uint16_t address_port(const struct sockaddr_storage *address);

#endif
