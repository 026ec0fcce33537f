/* Going through all the keys of a server. It asks for `metadump hash`, because memcached's
 * `metadump all` misses items that move between its queues meanwhile. */
#include "listing.h"

#include "base/clock.h"
#include "base/encoding.h"
#include "base/number.h"
#include "item.h"
#include "key.h"

#include <poll.h>

enum { RETRY_MILLISECONDS = 50 };

/* memcached has one crawler, which also runs by itself, and none while its table grows. */
static bool is_busy(struct span line) {
    return span_starts_with(line, "BUSY") || span_starts_with(line, "ERROR locked");
}

static bool begin(struct peer *peer, struct span *line) {
    int64_t deadline = monotonic_milliseconds() + peer->link.options.timeout_milliseconds;
    while (peer_ask(peer, "lru_crawler metadump hash", line)) {
        if (!is_busy(*line))
            return true;
        if (monotonic_milliseconds() > deadline)
            return link_fail(&peer->link, "its crawler stays busy; try later, or raise --timeout");
        poll(NULL, 0, RETRY_MILLISECONDS);
    }
    return false;
}

static bool parse_line(struct span line, struct buffer *key, struct listed *item) {
    *item = (struct listed){0};
    key->size = 0;
    if (!span_starts_with(line, "key="))
        return false;
    for (struct span value; (value = span_next_word(&line)).size > 0;) {
        struct span name = span_cut(&value, '=');
        if (span_is(name, "exp") && (!parse_signed(value, &item->expiry) || item->expiry < 0))
            item->expiry = 0;
        if ((span_is(name, "key") && !percent_decode(key, value)) ||
            (span_is(name, "size") && !parse_digits(value, 10, &item->size)))
            return false;
    }
    item->key = buffer_span(key);
    return key->size > 0 && key->size <= ITEM_KEY_MAX;
}

static bool is_wanted(struct span key, struct span prefix) {
    return key_has_prefix(key, prefix) &&
           (!span_starts_with(key, TOOL_PREFIX) || span_starts_with(prefix, TOOL_PREFIX));
}

bool list_readable_keys(struct peer *peer, struct span prefix, listing_visitor *visit,
                        void *context, bool *is_partial) {
    struct buffer key = {0};
    struct span line;
    bool going = begin(peer, &line);
    while (going && !span_is(line, "END")) {
        struct listed item;
        if (is_partial && span_starts_with(line, "SERVER_ERROR storage failed")) {
            *is_partial = true;
            break;
        }
        if (!parse_line(line, &key, &item))
            going = peer_refused(peer, line);
        else if (is_wanted(item.key, prefix))
            going = visit(context, &item);
        going = going && link_read_line(&peer->link, &line);
    }
    buffer_free(&key);
    return going;
}

bool list_keys(struct peer *peer, struct span prefix, listing_visitor *visit, void *context) {
    return list_readable_keys(peer, prefix, visit, context, NULL);
}
