/* memcached over UDP. */
#include "udp.h"

#include "base/buffer.h"
#include "base/number.h"

#include <stdlib.h>
#include <sys/socket.h>

enum { PAYLOAD = UDP_DATAGRAM - UDP_HEADER };

struct udp {
    struct sockaddr_storage peer;
    socklen_t peer_size;
    uint16_t id;
    size_t reply_max;
    struct buffer reply;
    const char *error;
};

bool udp_parse(struct span datagram, struct udp_frame *frame) {
    if (datagram.size <= UDP_HEADER)
        return false;
    *frame = (struct udp_frame){.id = (uint16_t)get_big_endian(datagram.bytes, 2),
                                .is_whole = get_big_endian(datagram.bytes + 4, 2) == 1,
                                .payload = span_after(datagram, UDP_HEADER)};
    return true;
}

struct udp *udp_create(size_t reply_max) {
    const size_t countable = (size_t)UINT16_MAX * PAYLOAD;
    struct udp *udp = calloc(1, sizeof *udp);
    if (udp)
        udp->reply_max = reply_max < countable ? reply_max : countable;
    return udp;
}

struct udp *udp_create_like(const struct udp *udp) {
    return udp_create(udp->reply_max);
}

void udp_free(struct udp *udp) {
    buffer_free(&udp->reply);
    free(udp);
}

size_t udp_receive(struct udp *udp, int fd, struct iovec room) {
    struct udp_frame frame;
    udp->peer_size = sizeof udp->peer;
    ssize_t size = recvfrom(fd, room.iov_base, room.iov_len, 0, (struct sockaddr *)&udp->peer,
                            &udp->peer_size);
    if (size < 0 || !udp_parse((struct span){room.iov_base, (size_t)size}, &frame))
        return 0;
    udp->id = frame.id;
    if (!frame.is_whole) {
        udp->error = "SERVER_ERROR multi-packet request not supported\r\n";
        return 0;
    }
    memmove(room.iov_base, frame.payload.bytes, frame.payload.size);
    return frame.payload.size;
}

bool udp_collect(struct udp *udp, struct iovec piece) {
    bool fits = udp->reply.size + piece.iov_len <= udp->reply_max;
    if (fits)
        buffer_append(&udp->reply, piece.iov_base, piece.iov_len);
    if (!fits || udp->reply.failed)
        udp->error = "SERVER_ERROR reply too large for UDP\r\n";
    return !udp->error;
}

size_t udp_reply_size(const struct udp *udp) {
    return udp->reply.size;
}

void udp_send(struct udp *udp, int fd) {
    struct span rest = udp->error ? span_of(udp->error) : buffer_span(&udp->reply);
    size_t total = (rest.size + PAYLOAD - 1) / PAYLOAD;
    for (size_t sequence = 0; sequence < total; sequence++) {
        char datagram[UDP_DATAGRAM];
        size_t size = rest.size < PAYLOAD ? rest.size : PAYLOAD;
        char *at = put_big_endian(put_big_endian(datagram, udp->id, 2), sequence, 2);
        at = put_big_endian(put_big_endian(at, total, 2), 0, 2);
        memcpy(at, rest.bytes, size);
        rest = span_after(rest, size);
        if (sendto(fd, datagram, UDP_HEADER + size, 0, (struct sockaddr *)&udp->peer,
                   udp->peer_size) < 0)
            break;
    }
    buffer_free(&udp->reply);
    udp->error = NULL;
}
