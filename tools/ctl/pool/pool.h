/* A list of servers, as a client is given it.
 *
 *   HOST[:PORT[:WEIGHT]]    [IPV6]:PORT[:WEIGHT]    /SOCKET[:WEIGHT]    HOST:PORT:WEIGHT NAME
 *
 * Commas or line ends part the entries, and # starts a comment. Order and spelling matter: clients
 * hash them. */
#ifndef CTL_POOL_POOL_H
#define CTL_POOL_POOL_H

#include "base/address.h"
#include "base/buffer.h"

struct member {
    char where[HOST_MAX + 8]; /* HOST:PORT, or the socket's path */
    struct address address;   /* for a socket, its path and the port 0 */
    char name[HOST_MAX];      /* twemproxy's name for it, or empty */
    double weight;
};

struct pool {
    struct member *members;
    size_t count;
};

/* `operand` is the list itself, or @FILE. It says why it fails. Call pool_free either way. */
bool pool_read(struct pool *pool, const char *operand);
/* For an operand that may also be one server, written as any command takes it. */
bool names_a_pool(const char *operand);
bool pool_read_or_one(struct pool *pool, const char *operand);
void pool_free(struct pool *pool);

#endif
