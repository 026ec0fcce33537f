/* memcached over UDP. Each datagram starts with four big-endian 16-bit numbers:
 *
 *   | request id | sequence number | datagrams in the message | reserved |
 *
 * A request is one datagram. Its reply is collected whole, since each part states their number. */
#ifndef NET_UDP_H
#define NET_UDP_H

#include "base/span.h"

#include <stdint.h>
#include <sys/uio.h>

enum { UDP_HEADER = 8, UDP_DATAGRAM = 1400 };

struct udp_frame {
    uint16_t id;
    bool is_whole; /* not one of several */
    struct span payload;
};

/* False if it is too short to be one. */
bool udp_parse(struct span datagram, struct udp_frame *frame);

struct udp;

struct udp *udp_create(size_t reply_max);
/* Another with the same limit, and no exchange under way. */
struct udp *udp_create_like(const struct udp *udp);
void udp_free(struct udp *udp);

/* Starts an exchange: puts a request in `room` and returns its size, or 0 if there is none. */
size_t udp_receive(struct udp *udp, int fd, struct iovec room);
/* False if the reply has grown too large; an error then takes its place. */
bool udp_collect(struct udp *udp, struct iovec piece);
size_t udp_reply_size(const struct udp *udp);
/* Ends the exchange. Datagrams that the system has no room for are lost, as UDP allows. */
void udp_send(struct udp *udp, int fd);

#endif
