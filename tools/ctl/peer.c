/* A server that the tool talks to. */
#include "peer.h"

#include "base/address.h"
#include "base/encoding.h"
#include "base/log.h"
#include "item.h"
#include "statistics.h"

enum { USUAL_KEY_MAX = 250, SHOWN_MAX = 160 };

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

static void learn_limits(struct peer *peer) {
    struct statistics settings = {0};
    statistics_fetch(peer, "settings", &settings);
    uint64_t key_max = statistics_number(&settings, "key_max");
    uint64_t item_max = statistics_number(&settings, "item_size_max");
    peer->key_max = key_max ? key_max : USUAL_KEY_MAX;
    peer->item_max = item_max ? item_max : UINT64_MAX;
    peer->has_cas = !span_is(statistics_text(&settings, "cas_enabled"), "no");
    peer->never_evicts = span_is(statistics_text(&settings, "evictions"), "off") ||
                         span_is(statistics_text(&settings, "engine_max_size"), "NULL");
    statistics_free(&settings);
}

/* Keys in base64 came to memcached together with today's form of ms. */
static bool probe(struct peer *peer, const char *uncounted, struct span *reply) {
    peer->uncounted = uncounted;
    buffer_printf(&peer->link.output, "mg AHByb2Jl b u%s", uncounted);
    return peer_ask(peer, "", reply);
}

bool peer_require_meta(struct peer *peer) {
    struct span reply;
    learn_limits(peer);
    /* To memcached, L is a hint for proxies. It ignores that, or else is too old to know it. */
    if (!probe(peer, " Luncounted", &reply) ||
        (span_is(reply, "CLIENT_ERROR invalid flag") && !probe(peer, "", &reply)))
        return false;
    if (span_is(reply, "ERROR") || span_is(reply, "CLIENT_ERROR invalid flag"))
        return link_fail(&peer->link,
                         "it lacks the meta commands; this needs memcached 1.6.10 or later");
    return span_starts_with(reply, "EN") || span_starts_with(reply, "HD") ||
           peer_refused(peer, reply);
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
