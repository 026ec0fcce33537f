/* A server that the tool talks to. */
#include "peer.h"

#include "base/address.h"
#include "base/encoding.h"
#include "base/log.h"
#include "item.h"

enum { SHOWN_MAX = 160 };

bool peer_open(struct peer *peer, const char *where, const struct link_options *options) {
    peer->where = where;
    peer->key_max = USUAL_KEY_MAX;
    return link_open(&peer->link, where, options);
}

bool peer_close(struct peer *peer) {
    link_close(&peer->link);
    return !peer_failed(peer) || complain("%s: %s", peer->where, peer->link.error);
}

bool peer_ask(struct peer *peer, const char *command, struct span *reply) {
    buffer_printf(&peer->link.output, "%s\r\n", command);
    return link_read_line(&peer->link, reply);
}

bool peer_refused(struct peer *peer, struct span reply) {
    struct buffer shown = {0};
    /* To a server that wants a login, a set is an attempt at one, and gets other words. */
    if (span_starts_with(reply, "CLIENT_ERROR") &&
        memmem(reply.bytes, reply.size, "authenticat", strlen("authenticat")))
        return link_fail(&peer->link, "it wants a login; give --auth-file FILE");
    escape_text(&shown,
                (struct span){reply.bytes, reply.size < SHOWN_MAX ? reply.size : SHOWN_MAX});
    link_fail(&peer->link, "it answered: %.*s", (int)shown.size, buffer_span(&shown).bytes);
    buffer_free(&shown);
    return false;
}

bool peer_read_value(struct peer *peer, uint64_t size, struct span *value) {
    if (size > ITEM_VALUE_MAX)
        return link_fail(&peer->link, "it sent a value of more than 1 GiB");
    if (!link_read_bytes(&peer->link, size + 2, value))
        return false;
    bool ended = span_is(span_after(*value, size), "\r\n");
    value->size = size;
    return ended || link_fail(&peer->link, "it sent a value of another size than it announced");
}

static bool find_address(const struct peer *peer, char text[ADDRESS_TEXT_MAX]) {
    struct sockaddr_storage address = {0};
    socklen_t size = sizeof address;
    if (getpeername(peer->link.fd, (struct sockaddr *)&address, &size) != 0)
        return false;
    address_format((struct sockaddr *)&address, size, text);
    return true;
}

bool peer_is_same(const struct peer *left, const struct peer *right) {
    char left_address[ADDRESS_TEXT_MAX];
    char right_address[ADDRESS_TEXT_MAX];
    return find_address(left, left_address) && find_address(right, right_address) &&
           strcmp(left_address, right_address) == 0;
}
