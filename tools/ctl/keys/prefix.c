/* The server does it with flush_prefix. Where it lacks that, or a command cannot carry the prefix,
 * the keys are listed and then deleted. */
#include "prefix.h"

#include "base/log.h"
#include "ctl/common/handshake.h"
#include "ctl/common/key.h"
#include "ctl/common/statistics.h"
#include "ctl/transfer/deletion.h"

static bool list_and_delete(struct peer *peer, struct span prefix) {
    bool done = peer_require_meta(peer) && delete_listed(peer, prefix, span_of(""));
    if (done && peer->has_queues)
        complain("%s: this prefix reaches no queue; delete any by its name", peer->where);
    return done;
}

/* -F must hold whatever the prefix looks like. To a server without flush_prefix it means less. */
static bool allows_flush_prefix(struct peer *peer) {
    struct statistics settings = {0};
    struct span reply;
    bool has_flag = statistics_fetch(peer, "settings", &settings) &&
                    span_is(statistics_text(&settings, "flush_enabled"), "no");
    statistics_free(&settings);
    if (has_flag && peer_ask(peer, "flush_prefix", &reply) && !span_is(reply, "ERROR"))
        link_fail(&peer->link, "it runs with -F, which forbids deleting by prefix");
    return !peer_failed(peer);
}

static bool purge(struct peer *peer, struct span prefix) {
    struct span reply;
    if (!key_is_word(prefix) || span_is(prefix, "noreply"))
        return allows_flush_prefix(peer) && list_and_delete(peer, prefix);
    buffer_printf(&peer->link.output, "flush_prefix %.*s", (int)prefix.size, prefix.bytes);
    if (!peer_ask(peer, "", &reply))
        return false;
    if (span_is(reply, "ERROR"))
        return list_and_delete(peer, prefix);
    return span_is(reply, "OK") || peer_refused(peer, reply);
}

int delete_by_prefix(const struct invocation *call) {
    struct buffer prefix = {0};
    struct peer peer;
    bool done = peer_open(&peer, call->operands[0], &call->access) &&
                key_parse(&prefix, call->text[WITH_PREFIX]);
    if (!call->text[WITH_TIMEOUT])
        peer_be_patient(&peer);
    done = done && purge(&peer, buffer_span(&prefix));
    buffer_free(&prefix);
    return status_of(peer_close(&peer) && done);
}
