/* Storing and deleting items on a server. */
#include "sink.h"

#include "base/log.h"
#include "key.h"
#include "spool.h"
#include "statistics.h"

#include <inttypes.h>
#include <time.h>

enum { WAITING_MAX = 256, OUTPUT_MAX = 256 << 10 };

static bool count_evictions(struct peer *peer, uint64_t *evictions) {
    struct statistics statistics = {0};
    bool fetched = statistics_fetch(peer, "", &statistics);
    *evictions = statistics_number(&statistics, "evictions");
    statistics_free(&statistics);
    return fetched;
}

bool sink_open(struct sink *sink, const char *where, const struct link_options *options) {
    return peer_open(&sink->peer, where, options) && peer_require_meta(&sink->peer) &&
           count_evictions(&sink->peer, &sink->evictions);
}

bool sink_close(struct sink *sink) {
    buffer_free(&sink->waiting);
    tally_hide(sink->tally);
    return peer_close(&sink->peer);
}

static void count_reply(struct sink *sink, struct span key, struct span line) {
    if (span_starts_with(line, "HD"))
        sink->tally->done++;
    else if (span_starts_with(line, "NS") && sink->keep_existing)
        sink->tally->kept++;
    else if (span_starts_with(line, "NF"))
        sink->tally->gone++;
    else if (span_starts_with(line, "SERVER_ERROR") || span_starts_with(line, "NS"))
        tally_lose(sink->tally, sink->peer.where, key, line);
    else
        peer_refused(&sink->peer, line);
}

bool sink_drain(struct sink *sink) {
    struct span line;
    if (sink->waiting.failed)
        link_fail(&sink->peer.link, "out of memory");
    for (struct span keys = buffer_span(&sink->waiting); sink->waiting_count > 0;
         sink->waiting_count--) {
        if (link_read_line(&sink->peer.link, &line))
            count_reply(sink, batch_next(&keys), line);
        sink->tally->lost += peer_failed(&sink->peer);
    }
    sink->waiting.size = 0;
    return !peer_failed(&sink->peer);
}

static bool await_reply(struct sink *sink, struct span key) {
    batch_add(&sink->waiting, key);
    if (++sink->waiting_count == WAITING_MAX || sink->peer.link.output.size >= OUTPUT_MAX)
        return sink_drain(sink);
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

bool sink_store(struct sink *sink, const struct item *item) {
    struct buffer *output = &sink->peer.link.output;
    int64_t now = time(NULL);
    if (item->expiry != 0 && item->expiry <= now) {
        sink->tally->gone++;
        return true;
    }
    if (!can_send(sink, item->key))
        return !peer_failed(&sink->peer);
    key_begin_meta(&sink->peer, "ms", item->key, &item->value.size);
    buffer_printf(output, " F%" PRIu32 " T%" PRId64 "%s\r\n", item->flags,
                  item->expiry ? exptime_for(item->expiry - now, now) : 0,
                  sink->keep_existing ? " ME" : "");
    buffer_append_span(output, item->value);
    buffer_append_text(output, "\r\n");
    return await_reply(sink, item->key);
}

bool sink_delete(struct sink *sink, struct span key) {
    if (!can_send(sink, key))
        return !peer_failed(&sink->peer);
    key_begin_meta(&sink->peer, "md", key, NULL);
    buffer_append_text(&sink->peer.link.output, "\r\n");
    return await_reply(sink, key);
}

bool sink_had_room(struct sink *sink) {
    uint64_t evictions;
    if (!count_evictions(&sink->peer, &evictions))
        return false;
    if (evictions <= sink->evictions)
        return true;
    tally_hide(sink->tally);
    return complain("%s evicted %" PRIu64 " items meanwhile; give it more memory with -m",
                    sink->peer.where, evictions - sink->evictions);
}
