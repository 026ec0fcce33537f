/* The primary's side of replication. It sends each key's state as it is at the time of asking, not
 * the command that changed it. That converges in any order, and needs nothing of the engine. */
#include "primary.h"

#include "base/encoding.h"
#include "base/number.h"
#include "stream.h"

#include <inttypes.h>
#include <sys/random.h>

/* At least the longest entry, and little enough to keep a worker's turn short. */
enum { LOG_BYTES_PER_BATCH = 80 << 10, LISTED_BYTES = 64 << 10, LISTING_STEPS = 256 };

struct feed {
    struct caller *caller;
    struct buffer messages;
    uint64_t next;
};

bool primary_init(struct primary *primary, struct cache *cache) {
    primary->started_empty = cache->changes && !cache->is_replica && cache_is_empty(cache);
    return getrandom(&primary->epoch, sizeof primary->epoch, 0) == sizeof primary->epoch ||
           complain("cannot get random bytes");
}

/* A time that has just come must not turn into 0, which means something else. */
static uint64_t seconds_until(const struct feed *feed, pc_time when) {
    pc_time now = cache_now(feed->caller->cache);
    return when == 0 ? 0 : when > now ? (uint64_t)(when - now) : 1;
}

static bool put_state(struct feed *feed, struct span key) {
    pc_item item = item_for(key);
    enum outcome outcome = key.size > feed->caller->cache->settings->key_max
                               ? OUTCOME_NOT_FOUND
                               : cache_export(feed->caller, &item);
    struct message message = {.kind = MESSAGE_ABSENT, .key = key};
    if (outcome == OUTCOME_DONE)
        message = (struct message){MESSAGE_ITEM,      item.header.marks,
                                   item.header.flags, seconds_until(feed, item.header.expiry),
                                   item.header.cas,   key,
                                   item_value(&item)};
    message_put(&feed->messages, &message);
    cache_release(feed->caller->cache, &item);
    return outcome == OUTCOME_DONE || outcome == OUTCOME_NOT_FOUND;
}

static const char *const unreadable = "SERVER_ERROR the primary cannot read its items";

static const char *list(struct feed *feed, struct span words) {
    if (!parse_digits(span_next_word(&words), 10, &feed->next))
        return "CLIENT_ERROR bad cursor";
    for (int step = 0; step < LISTING_STEPS && feed->messages.size < LISTED_BYTES; step++) {
        if (cache_list(feed->caller->cache, &feed->next, true, message_put_key, &feed->messages) !=
            OUTCOME_DONE)
            return unreadable;
        if (feed->next == 0)
            break;
    }
    return NULL;
}

static const char *changes(struct feed *feed, uint64_t epoch, struct span words) {
    uint64_t their_epoch;
    struct buffer entries = {0};
    if (!parse_digits(span_next_word(&words), 10, &their_epoch) ||
        !parse_digits(span_next_word(&words), 10, &feed->next))
        return "CLIENT_ERROR bad position";
    if (their_epoch != epoch ||
        !changes_read(feed->caller->cache->changes, feed->next, LOG_BYTES_PER_BATCH, &entries))
        return "GONE";
    struct span rest = buffer_span(&entries);
    bool readable = !entries.failed;
    for (struct change change;
         readable && feed->messages.size < STREAM_BATCH && changes_next(&rest, &change);) {
        if (change.key.size > 0)
            readable = put_state(feed, change.key);
        else
            message_put(&feed->messages,
                        &(struct message){.kind = MESSAGE_FLUSH,
                                          .time = seconds_until(feed, change.flush_time)});
    }
    feed->next += entries.size - rest.size;
    buffer_free(&entries);
    return readable ? NULL : unreadable;
}

static const char *fetch(struct feed *feed, struct span words) {
    struct span keys = span_next_word(&words);
    struct buffer room = {0};
    const char *error = buffer_reserve(&room, keys.size) ? NULL : unreadable;
    for (; !error && keys.size > 0 && feed->messages.size < STREAM_BATCH; feed->next++) {
        struct span key = {room.bytes, base64_decode(room.bytes, span_cut(&keys, ','))};
        if (key.size == 0 || key.size > UINT16_MAX)
            error = "CLIENT_ERROR bad key";
        else if (!put_state(feed, key))
            error = unreadable;
    }
    buffer_free(&room);
    return error;
}

static const char *hello(const struct primary *primary, struct feed *feed) {
    struct cache *cache = feed->caller->cache;
    pc_time flush = cache->last_flush;
    message_put(
        &feed->messages,
        &(struct message){.kind = MESSAGE_SUMMARY,
                          .time = flush > cache_now(cache) ? seconds_until(feed, flush) : 0,
                          .flags = (cache_is_empty(cache) ? SUMMARY_EMPTY : 0) |
                                   (primary->started_empty && !flush ? SUMMARY_STARTED_EMPTY : 0)});
    return NULL;
}

static const char *gather(const struct primary *primary, struct feed *feed, struct span words) {
    const struct cache *cache = feed->caller->cache;
    uint64_t version;
    if (!cache->changes)
        return "CLIENT_ERROR this server was not started with --allow-replicas";
    if (cache->is_replica)
        return "SERVER_ERROR this server is a replica itself; promote it, or follow its primary";
    if (!parse_digits(span_next_word(&words), 10, &version) || version != STREAM_VERSION)
        return "CLIENT_ERROR unknown version of the replication stream";
    struct span verb = span_next_word(&words);
    return span_is(verb, "changes") ? changes(feed, primary->epoch, words)
           : span_is(verb, "list")  ? list(feed, words)
           : span_is(verb, "fetch") ? fetch(feed, words)
           : span_is(verb, "hello") ? hello(primary, feed)
                                    : "ERROR";
}

void primary_feed(struct primary *primary, struct caller *caller, struct span words,
                  struct buffer *reply) {
    struct feed feed = {.caller = caller};
    const char *error = gather(primary, &feed, words);
    if (error || feed.messages.failed) {
        buffer_printf(reply, "%s\r\n", error ? error : "SERVER_ERROR out of memory");
    } else {
        buffer_printf(reply, "BATCH %" PRIu64 " %" PRIu64 " %" PRIu64 " %zu\r\n", primary->epoch,
                      changes_end(caller->cache->changes), feed.next, feed.messages.size);
        buffer_append_span(reply, buffer_span(&feed.messages));
        primary->batches_sent++;
        primary->last_asked = cache_now(caller->cache);
    }
    buffer_free(&feed.messages);
}
