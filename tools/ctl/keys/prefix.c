/* The server does it with flush_prefix. Where it lacks that, or a command cannot carry the prefix,
 * the keys are listed and then deleted. */
#include "prefix.h"

#include "base/log.h"
#include "ctl/common/handshake.h"
#include "ctl/common/key.h"
#include "ctl/common/listing.h"
#include "ctl/transfer/spool.h"

static bool keep_key(void *context, const struct listed *item) {
    return spool_add(context, item->key);
}

static bool delete_batch(struct peer *peer, struct span batch) {
    size_t sent = 0;
    struct span line;
    for (; batch.size > 0; sent++) {
        struct span key = batch_next(&batch);
        if (!key_fits(peer, key))
            return link_fail(&peer->link, "it has a key that no text command can carry");
        key_begin_meta(peer, "md", key, NULL);
        buffer_append_text(&peer->link.output, "\r\n");
    }
    for (; sent > 0 && link_read_line(&peer->link, &line); sent--)
        if (!span_starts_with(line, "HD") && !span_starts_with(line, "NF"))
            return peer_refused(peer, line);
    return sent == 0;
}

static bool list_and_delete(struct peer *peer, struct span prefix) {
    struct spool spool = {0};
    struct span batch = {0};
    bool going = peer_require_meta(peer) && list_keys(peer, prefix, keep_key, &spool);
    while (going && (going = spool_read_batch(&spool, &batch)) && batch.size > 0)
        going = delete_batch(peer, batch);
    spool_free(&spool);
    if (going && peer->has_queues)
        complain("%s: this prefix reaches no queue; delete any by its name", peer->where);
    return going;
}

static bool purge(struct peer *peer, struct span prefix) {
    struct span reply;
    if (!key_is_word(prefix) || span_is(prefix, "noreply"))
        return list_and_delete(peer, prefix);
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
