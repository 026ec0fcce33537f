/* The commands that send one word and expect OK. */
#include "command.h"
#include "peer.h"

enum { DAY_MILLISECONDS = 24 * 60 * 60 * 1000 };

static int send_word(const struct invocation *call, const char *word, bool may_take_long) {
    struct peer peer;
    struct span reply;
    peer_open(&peer, first_server(call), &call->access);
    if (may_take_long && !call->text[WITH_TIMEOUT])
        peer.link.options.timeout_milliseconds = DAY_MILLISECONDS;
    if (peer_ask(&peer, word, &reply) && !span_is(reply, "OK"))
        peer_refused(&peer, reply);
    return status_of(peer_close(&peer));
}

int run_promote(const struct invocation *call) {
    return send_word(call, "promote", false);
}

int run_backup(const struct invocation *call) {
    return send_word(call, "backup", true);
}
