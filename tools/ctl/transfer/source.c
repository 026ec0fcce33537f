/* Taking items from a server. */
#include "source.h"

#include "base/log.h"
#include "base/number.h"
#include "ctl/common/key.h"
#include "ctl/common/listing.h"
#include "snapshot.h"

#include <inttypes.h>
#include <time.h>

/* memcached's count of the seconds left is unsigned, and wraps if the item has just expired. */
#define SECONDS_WRAPPED (UINT32_MAX - 24 * 60 * 60)

struct fetch {
    struct peer *peer;
    struct tally *tally;
    item_taker *take, *take_invalid;
    void *context;
    unsigned tokens; /* given back, with a reply still to come */
};

struct fetched {
    struct item item;
    bool is_gone, is_invalid;
};

/* The first to read an invalidated item is told to compute it anew, and all others to wait for
 * that. Invalidating it again leaves the task to the next client. */
static void give_token_back(struct fetch *fetch, struct span key, uint64_t cas) {
    key_begin_meta(fetch->peer, "md", key, NULL);
    buffer_printf(&fetch->peer->link.output, " I C%" PRIu64 "\r\n", cas);
    fetch->tokens++;
}

/* "VA size f<flags> t<seconds left> c<cas>". An item with X was invalidated, and an empty one with
 * Z only stands for a value that a client is computing. A copy would make either look valid. */
static bool read_item(struct fetch *fetch, struct span line, struct fetched *fetched) {
    struct span rest = span_after(line, strlen("VA "));
    uint64_t size = 0;
    uint64_t flags = UINT64_MAX;
    int64_t seconds = INT64_MIN;
    bool won = false;
    bool valid = parse_digits(span_next_word(&rest), 10, &size);
    for (struct span word; (word = span_next_word(&rest)).size > 0;) {
        if (*word.bytes == 'f')
            valid &= parse_digits(span_after(word, 1), 10, &flags);
        else if (*word.bytes == 't')
            valid &= parse_signed(span_after(word, 1), &seconds);
        else if (*word.bytes == 'c')
            valid &= parse_digits(span_after(word, 1), 10, &fetched->item.cas);
        won |= span_is(word, "W");
        fetched->is_invalid |= span_is(word, "X") || (span_is(word, "Z") && size == 0);
    }
    if (!valid || flags > UINT32_MAX || seconds == INT64_MIN)
        return peer_refused(fetch->peer, line);
    if (won)
        give_token_back(fetch, fetched->item.key, fetched->item.cas);
    fetched->item.flags = (uint32_t)flags;
    fetched->is_gone = seconds < -1 || seconds > SECONDS_WRAPPED;
    if (seconds != -1 && !fetched->is_gone)
        fetched->item.expiry = time(NULL) + seconds;
    return peer_read_value(fetch->peer, size, &fetched->item.value);
}

static bool receive(struct fetch *fetch, struct span key) {
    struct peer *peer = fetch->peer;
    struct tally *tally = fetch->tally;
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
        fetched.is_gone = true;
    else if (!span_starts_with(line, "VA "))
        return peer_refused(peer, line);
    else if (!read_item(fetch, line, &fetched))
        return false;
    item_taker *take = fetched.is_gone      ? NULL
                       : fetched.is_invalid ? fetch->take_invalid
                                            : fetch->take;
    tally->gone += !take;
    return !take || take(fetch->context, &fetched.item);
}

bool source_fetch(struct peer *peer, struct spool *keys, struct tally *tally, item_taker *take,
                  item_taker *take_invalid, void *context) {
    struct fetch fetch = {peer, tally, take, take_invalid, context, 0};
    for (struct span batch; spool_read_batch(keys, &batch);) {
        if (batch.size == 0)
            return true;
        for (struct span rest = batch; rest.size > 0;) {
            struct span key = batch_next(&rest);
            if (!key_fits(peer, key))
                continue;
            key_begin_meta(peer, "mg", key, NULL);
            buffer_printf(&peer->link.output, " v f t c u%s\r\n", peer->uncounted);
        }
        while (batch.size > 0) {
            tally_show(tally);
            if (!receive(&fetch, batch_next(&batch)))
                return false;
        }
        /* A refusal means that a client has changed the item since, which is as good. */
        for (struct span reply; fetch.tokens > 0; fetch.tokens--)
            if (!link_read_line(&peer->link, &reply))
                return false;
    }
    return false;
}

static bool spool_key(void *context, const struct listed *item) {
    return spool_add(context, item->key);
}

/* An engine may answer for a damaged item as for an absent one, and only count it. */
static bool notice_damage(struct peer *peer, const struct snapshot *before, struct tally *tally) {
    struct snapshot after;
    bool fetched = snapshot_fetch(peer, &after);
    if (fetched && after.failed_reads > before->failed_reads && tally->lost == 0)
        tally_lose(tally, peer->where, span_of("*"), span_of("some items on its disk are damaged"));
    return fetched;
}

bool source_fetch_all(struct peer *peer, const char *prefix, struct tally *tally, item_taker *take,
                      void *context) {
    struct buffer start = {0};
    struct spool keys = {0};
    struct snapshot before;
    bool is_partial = false;
    if (peer->has_queues && !tally->is_quiet)
        complain("note: the queues of %s are left out; only a backup or a replica has them",
                 peer->where);
    bool listed = key_parse(&start, prefix) && snapshot_fetch(peer, &before) &&
                  list_readable_keys(peer, buffer_span(&start), spool_key, &keys, &is_partial);
    if (is_partial)
        tally_lose(tally, peer->where, span_of("*"),
                   span_of("its disk cannot give some of the keys"));
    tally->total += keys.count;
    bool fetched = listed && source_fetch(peer, &keys, tally, take, NULL, context) &&
                   notice_damage(peer, &before, tally);
    spool_free(&keys);
    buffer_free(&start);
    return fetched;
}
