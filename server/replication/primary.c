/* The primary's side of replication. It sends each key's state as it is at the time of asking, not
 * the command that changed it. That converges in any order, and needs nothing of the engine. */
#include "primary.h"

#include "backlog.h"
#include "base/encoding.h"
#include "base/number.h"
#include "cache/copy.h"
#include "cache/maintenance.h"
#include "stream.h"

#include <inttypes.h>
#include <sys/random.h>

/* At least the longest entry, and little enough to keep a worker's turn short. */
enum { LOG_BYTES_PER_BATCH = 80 << 10, LISTED_BYTES = 64 << 10, LISTING_STEPS = 256 };

/* A smaller value costs less to send than to compare. */
enum { SMALLEST_VALUE_LEFT_OUT = 512 };

struct feed {
    struct caller *caller;
    struct buffer messages;
    size_t bytes_digested;
    uint64_t unreadable;
    uint64_t end, next;
};

static bool is_full(const struct feed *feed) {
    return feed->messages.size + feed->bytes_digested >= STREAM_BATCH;
}

bool primary_init(struct primary *primary, struct role *role) {
    primary->role = role;
    return getrandom(&primary->epoch, sizeof primary->epoch, 0) == sizeof primary->epoch ||
           complain("cannot get random bytes");
}

/* A time that has just come must not turn into 0, which means something else. */
static uint64_t seconds_until(const struct feed *feed, pc_time when) {
    pc_time now = cache_now(feed->caller->cache);
    return when == 0 ? 0 : when > now ? (uint64_t)(when - now) : 1;
}

/* Nothing is said of a key that cannot be read, so a replica keeps what may be the last good copy.
 */
static bool put_state(struct feed *feed, struct span key, bool header_is_enough) {
    char digest[DIGEST_SIZE];
    pc_item item = item_for(key);
    enum outcome outcome = cache_export(feed->caller, &item);
    if (outcome != OUTCOME_DONE && outcome != OUTCOME_NOT_FOUND) {
        feed->unreadable++;
        return outcome != OUTCOME_NO_MEMORY;
    }
    struct message message = {.kind = MESSAGE_ABSENT, .key = key};
    if (outcome == OUTCOME_DONE)
        message = (struct message){MESSAGE_ITEM,      item.header.marks,
                                   item.header.flags, seconds_until(feed, item.header.expiry),
                                   item.header.cas,   key,
                                   item_value(&item)};
    if (header_is_enough && message.value.size >= SMALLEST_VALUE_LEFT_OUT &&
        digest_make(digest, message.value)) {
        feed->bytes_digested += message.value.size;
        message.kind = MESSAGE_NEW_HEADER;
        message.value = (struct span){digest, sizeof digest};
    }
    message_put(&feed->messages, &message);
    cache_release(feed->caller->cache, &item);
    return true;
}

static const char *const unreadable = "SERVER_ERROR the primary cannot read its items";

static const char *list(struct feed *feed, struct span words) {
    if (!parse_digits(span_next_word(&words), 10, &feed->next))
        return "CLIENT_ERROR bad cursor";
    for (int step = 0; step < LISTING_STEPS && feed->messages.size < LISTED_BYTES; step++) {
        enum outcome outcome =
            cache_list(feed->caller->cache, &feed->next, true, message_put_key, &feed->messages);
        if (outcome == OUTCOME_PASSED_OVER)
            feed->unreadable++;
        else if (outcome != OUTCOME_DONE)
            return unreadable;
        if (feed->next == 0)
            break;
    }
    return NULL;
}

/* A flush whose time has come has either run or been replaced, and a later entry says which. */
static void put_flush(struct feed *feed, pc_time when) {
    if (when == 0 || when > cache_now(feed->caller->cache))
        message_put(&feed->messages,
                    &(struct message){.kind = MESSAGE_FLUSH, .time = seconds_until(feed, when)});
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
    struct backlog backlog;
    bool takes_headers = span_is(span_next_word(&words), "headers");
    bool readable = backlog_open(&backlog, buffer_span(&entries), epoch) && !entries.failed;
    for (struct change change; readable && !is_full(feed) && backlog_next(&backlog, &change);) {
        if (change.kind == CHANGE_FLUSH)
            put_flush(feed, change.flush_time);
        else
            readable = put_state(feed, change.key, takes_headers && change.kind == CHANGE_HEADER);
    }
    feed->next += backlog_taken(&backlog);
    feed->end = changes_end(feed->caller->cache->changes);
    backlog_close(&backlog);
    buffer_free(&entries);
    return readable ? NULL : unreadable;
}

static const char *fetch(struct feed *feed, struct span words) {
    struct span keys = span_next_word(&words);
    struct buffer room = {0};
    const char *error = buffer_reserve(&room, keys.size) ? NULL : unreadable;
    for (; !error && keys.size > 0 && !is_full(feed); feed->next++) {
        struct span key = {room.bytes, base64_decode(room.bytes, span_cut(&keys, ','))};
        if (key.size == 0 || key.size > UINT16_MAX)
            error = "CLIENT_ERROR bad key";
        else if (!put_state(feed, key, false))
            error = unreadable;
    }
    buffer_free(&room);
    return error;
}

static const char *hello(const struct primary *primary, struct feed *feed) {
    struct cache *cache = feed->caller->cache;
    const struct history history = role_history(primary->role);
    struct buffer encoded = {0};
    history_encode(&history, &encoded);
    struct message summary = {.kind = MESSAGE_SUMMARY, .value = buffer_span(&encoded)};
    if (cache->flushes.last > cache_now(cache))
        summary.time = seconds_until(feed, cache->flushes.last);
    summary.flags = (cache_is_empty(cache) ? SUMMARY_EMPTY : 0) |
                    (flushes_done(&cache->flushes) > 0 ? SUMMARY_FLUSHED
                     : primary->role->started_empty    ? SUMMARY_STARTED_EMPTY
                                                       : 0);
    message_put(&feed->messages, &summary);
    feed->messages.failed |= encoded.failed;
    buffer_free(&encoded);
    return NULL;
}

static const char *gather(const struct primary *primary, struct feed *feed, struct span words) {
    struct cache *cache = feed->caller->cache;
    uint64_t version;
    if (!cache->changes)
        return "CLIENT_ERROR this server was not started with --allow-replicas";
    if (cache->is_replica)
        return "SERVER_ERROR this server is a replica itself; promote it, or follow its primary";
    if (!parse_digits(span_next_word(&words), 10, &version) || version != STREAM_VERSION)
        return "CLIENT_ERROR unknown version of the replication stream";
    flushes_done(&cache->flushes);
    role_refresh(primary->role);
    feed->end = changes_end(cache->changes);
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
                      feed.end, feed.next, feed.messages.size);
        buffer_append_span(reply, buffer_span(&feed.messages));
        primary->batches_sent++;
        primary->read_errors += feed.unreadable;
        primary->last_asked = cache_now(caller->cache);
    }
    buffer_free(&feed.messages);
}
