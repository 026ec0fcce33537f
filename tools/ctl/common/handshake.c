/* Learning what a server can do. */
#include "handshake.h"

#include "statistics.h"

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
    struct span queue_prefix = statistics_text(&settings, "queue_prefix");
    peer->has_queues = queue_prefix.size > 0 && !span_is(queue_prefix, "NULL");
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
