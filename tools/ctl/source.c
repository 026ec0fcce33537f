/* Taking items from a server. */
#include "source.h"

#include "base/number.h"
#include "key.h"
#include "listing.h"

#include <time.h>

struct fetched {
    struct item item;
    bool worthless;
};

/* "VA size f<flags> t<seconds left>". An item with X was invalidated, and an empty one with Z only
 * stands for a value that a client is computing. A copy would make either look valid. */
static bool read_item(struct peer *peer, struct span line, struct fetched *fetched) {
    struct span rest = span_after(line, strlen("VA "));
    uint64_t size = 0;
    uint64_t flags = UINT64_MAX;
    int64_t seconds = INT64_MIN;
    bool valid = parse_digits(span_next_word(&rest), 10, &size);
    for (struct span word; (word = span_next_word(&rest)).size > 0;) {
        if (*word.bytes == 'f')
            valid &= parse_digits(span_after(word, 1), 10, &flags);
        else if (*word.bytes == 't')
            valid &= parse_signed(span_after(word, 1), &seconds);
        fetched->worthless |= span_is(word, "X") || (span_is(word, "Z") && size == 0);
    }
    if (!valid || flags > UINT32_MAX || seconds == INT64_MIN)
        return peer_refused(peer, line);
    fetched->item.flags = (uint32_t)flags;
    /* No expiry is that far off: the count has wrapped, so the item has just expired. */
    fetched->worthless |= seconds < -1 || seconds > INT32_MAX;
    if (seconds != -1 && !fetched->worthless)
        fetched->item.expiry = time(NULL) + seconds;
    return peer_read_value(peer, size, &fetched->item.value);
}

static bool receive(struct peer *peer, struct span key, struct tally *tally, item_taker *take,
                    void *context) {
    struct fetched fetched = {.item.key = key};
    struct span line;
    if (!key_fits(peer, key)) {
        tally_lose(tally, peer->where, key, span_of("the key is too long for a meta command"));
        return true;
    }
    if (!link_read_line(&peer->link, &line))
        return false;
    if (span_starts_with(line, "SERVER_ERROR")) {
        tally_lose(tally, peer->where, key, line);
        return true;
    }
    if (span_starts_with(line, "EN"))
        fetched.worthless = true;
    else if (!span_starts_with(line, "VA "))
        return peer_refused(peer, line);
    else if (!read_item(peer, line, &fetched))
        return false;
    tally->gone += fetched.worthless;
    return fetched.worthless || take(context, &fetched.item);
}

bool source_fetch(struct peer *peer, struct spool *keys, struct tally *tally, item_taker *take,
                  void *context) {
    for (struct span batch; spool_read_batch(keys, &batch);) {
        if (batch.size == 0)
            return true;
        for (struct span rest = batch; rest.size > 0;) {
            struct span key = batch_next(&rest);
            if (!key_fits(peer, key))
                continue;
            key_begin_meta(peer, "mg", key, NULL);
            buffer_append_text(&peer->link.output, " v f t u\r\n");
        }
        while (batch.size > 0) {
            tally_show(tally);
            if (!receive(peer, batch_next(&batch), tally, take, context))
                return false;
        }
    }
    return false;
}

static bool spool_key(void *context, const struct listed *item) {
    return spool_add(context, item->key);
}

bool source_fetch_all(struct peer *peer, const char *prefix, struct tally *tally, item_taker *take,
                      void *context) {
    struct buffer start = {0};
    struct spool keys = {0};
    bool listed =
        key_parse(&start, prefix) && list_keys(peer, buffer_span(&start), spool_key, &keys);
    tally->total += keys.count;
    bool fetched = listed && source_fetch(peer, &keys, tally, take, context);
    spool_free(&keys);
    buffer_free(&start);
    return fetched;
}
