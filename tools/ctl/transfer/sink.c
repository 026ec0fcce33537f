/* Storing and deleting items on a server. */
#include "sink.h"

#include "base/log.h"
#include "ctl/common/handshake.h"
#include "ctl/common/key.h"
#include "spool.h"

#include <inttypes.h>
#include <time.h>

enum { OUTPUT_MAX = 256 << 10, CONFIRMED_MAX = 6000 };

bool sink_open(struct sink *sink, const char *where, const struct link_options *options) {
    return peer_open(&sink->peer, where, options) && peer_require_meta(&sink->peer) &&
           snapshot_fetch(&sink->peer, &sink->opened);
}

bool sink_close(struct sink *sink) {
    buffer_free(&sink->waiting);
    buffer_free(&sink->confirmed);
    tally_hide(sink->tally);
    if (sink->lacks_receipts && !peer_failed(&sink->peer))
        complain("%s did not take all receipts, so pool clean may leave some old copies",
                 sink->peer.where);
    return peer_close(&sink->peer);
}

/* The server has the item now, or has kept its own. */
static void confirm(struct sink *sink, bool kept, uint64_t fingerprint) {
    sink->tally->kept += kept;
    sink->tally->done += !kept;
    if (sink->receipt_prefix && !sink->tally->is_dry_run)
        buffer_append_big_endian(&sink->confirmed, fingerprint, FINGERPRINT_SIZE);
}

static void read_reply(struct sink *sink, struct span key, uint64_t fingerprint) {
    struct span line;
    if (!link_read_line(&sink->peer.link, &line))
        return;
    bool not_stored = span_starts_with(line, "NS") || span_is(line, "NOT_STORED");
    if (span_starts_with(line, "HD") || span_is(line, "STORED") ||
        (not_stored && sink->keep_existing))
        confirm(sink, not_stored, fingerprint);
    else if (span_starts_with(line, "NF"))
        sink->tally->gone++;
    else if (span_starts_with(line, "SERVER_ERROR") || not_stored)
        tally_lose(sink->tally, sink->peer.where, key, line);
    else
        peer_refused(&sink->peer, line);
}

static void foretell_store(struct sink *sink, struct span key) {
    bool is_present;
    if (!key_read_presence(&sink->peer, &is_present))
        return;
    if (is_present && !sink->keep_existing)
        tally_foretell(sink->tally, "overwrite", sink->peer.where, key);
    confirm(sink, is_present && sink->keep_existing, 0);
}

static void write_receipts(struct sink *sink) {
    sink->lacks_receipts |= !receipts_write(&sink->peer, sink->receipt_prefix, &sink->opened,
                                            buffer_span(&sink->confirmed));
    sink->confirmed.size = 0;
}

static bool read_replies(struct sink *sink) {
    struct span keys = buffer_span(&sink->waiting);
    if (sink->waiting.failed)
        link_fail(&sink->peer.link, "out of memory");
    for (unsigned i = 0; i < sink->waiting_count; i++) {
        if (!peer_failed(&sink->peer) && sink->tally->is_dry_run)
            foretell_store(sink, batch_next(&keys));
        else if (!peer_failed(&sink->peer))
            read_reply(sink, batch_next(&keys), sink->fingerprints[i]);
        sink->tally->lost += peer_failed(&sink->peer);
    }
    sink->waiting.size = sink->waiting_count = 0;
    if (sink->confirmed.size >= CONFIRMED_MAX)
        write_receipts(sink);
    return !peer_failed(&sink->peer);
}

bool sink_drain(struct sink *sink) {
    read_replies(sink);
    write_receipts(sink);
    return !peer_failed(&sink->peer);
}

static bool await_reply(struct sink *sink, struct span key, uint64_t fingerprint) {
    batch_add(&sink->waiting, key);
    sink->fingerprints[sink->waiting_count++] = fingerprint;
    if (sink->waiting_count == SINK_WAITING_MAX || sink->peer.link.output.size >= OUTPUT_MAX)
        return read_replies(sink);
    return true;
}

/* A server that refuses the key would run the value as commands, so such a key is never sent. */
static bool can_send(struct sink *sink, struct span key) {
    if (peer_failed(&sink->peer))
        sink->tally->lost++;
    else if (!key_fits(&sink->peer, key))
        tally_lose(sink->tally, sink->peer.where, key,
                   span_of("the key is too long for this server"));
    else
        return true;
    return false;
}

static bool fits(const struct peer *peer, const struct item *item) {
    size_t size = item->key.size + item->value.size + (item->flags ? sizeof item->flags : 0);
    return item_overhead(peer->has_cas) + size <= peer->item_max;
}

static bool has_key(struct sink *sink, struct span key) {
    bool is_present = false;
    read_replies(sink);
    key_ask_presence(&sink->peer, key);
    return key_read_presence(&sink->peer, &is_present) && is_present;
}

static void send_item(struct sink *sink, const struct item *item, int64_t exptime) {
    struct buffer *output = &sink->peer.link.output;
    if (sink->keep_existing && key_is_word(item->key)) {
        buffer_printf(output, "add %.*s %" PRIu32 " %" PRId64 " %zu\r\n", (int)item->key.size,
                      item->key.bytes, item->flags, exptime, item->value.size);
    } else {
        key_begin_meta(&sink->peer, "ms", item->key, &item->value.size);
        buffer_printf(output, " F%" PRIu32 " T%" PRId64 "%s\r\n", item->flags, exptime,
                      sink->keep_existing ? " ME" : "");
    }
    buffer_append_span(output, item->value);
    buffer_append_text(output, "\r\n");
}

/* When a server has no room for an ms, it deletes the key's present value, even if told only to
 * add. So an item that is too large is not sent, and a value that must stay is left to the classic
 * add, or else looked for first. */
bool sink_store(struct sink *sink, const struct item *item) {
    int64_t now = time(NULL);
    if (item->expiry != 0 && item->expiry <= now) {
        sink->tally->gone++;
        return true;
    }
    if (!can_send(sink, item->key))
        return !peer_failed(&sink->peer);
    uint64_t fingerprint = sink->receipt_prefix ? receipts_fingerprint(item) : 0;
    bool too_large = !fits(&sink->peer, item);
    if (sink->keep_existing && (too_large || !key_is_word(item->key)) && has_key(sink, item->key)) {
        confirm(sink, true, fingerprint);
        return true;
    }
    if (too_large) {
        tally_lose(sink->tally, sink->peer.where, item->key,
                   span_of("it is too large for this server; raise its -I"));
        return !peer_failed(&sink->peer);
    }
    if (sink->tally->is_dry_run)
        key_ask_presence(&sink->peer, item->key);
    else
        send_item(sink, item, item->expiry ? exptime_for(item->expiry - now, now) : 0);
    return await_reply(sink, item->key, fingerprint);
}

bool sink_delete(struct sink *sink, struct span key) {
    if (!can_send(sink, key))
        return !peer_failed(&sink->peer);
    if (sink->tally->is_dry_run) {
        tally_foretell(sink->tally, "delete", sink->peer.where, key);
        sink->tally->done++;
        return true;
    }
    key_begin_meta(&sink->peer, "md", key, NULL);
    buffer_append_text(&sink->peer.link.output, "\r\n");
    return await_reply(sink, key, 0);
}

bool sink_had_room(struct sink *sink) {
    struct snapshot now;
    if (!snapshot_fetch(&sink->peer, &now))
        return false;
    if (now.evictions <= sink->opened.evictions || sink->tally->is_dry_run)
        return true;
    tally_hide(sink->tally);
    return complain("%s evicted %" PRIu64 " items meanwhile; give it more memory with -m",
                    sink->peer.where, now.evictions - sink->opened.evictions);
}
