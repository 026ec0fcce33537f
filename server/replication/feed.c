/* Filling an answer with the states of keys. */
#include "feed.h"

#include "backlog.h"
#include "base/encoding.h"
#include "cache/copy.h"
#include "cache/maintenance.h"

/* Little enough to keep a worker's turn short. */
enum { LISTED_BYTES = 64 << 10, LISTING_STEPS = 256 };

/* A smaller value costs less to send than to compare. */
enum { SMALLEST_VALUE_LEFT_OUT = 512 };

static const char *const unreadable = "SERVER_ERROR the primary cannot read its items";

static bool is_full(const struct feed *feed) {
    return feed->messages.size + feed->bytes_digested >= STREAM_BATCH;
}

struct changes *feed_log(const struct feed *feed) {
    const struct cache *cache = feed->caller->cache;
    return feed->is_for_peer ? cache->timestamped->changes : cache->changes;
}

uint64_t feed_seconds_until(const struct feed *feed, pc_time when) {
    pc_time now = cache_now(feed->caller->cache);
    return when == 0 ? 0 : when > now ? (uint64_t)(when - now) : 1;
}

/* Nothing is said of a key that cannot be read, so a replica keeps what may be the last good copy.
 */
static bool put_state(struct feed *feed, const struct change *change, bool takes_headers) {
    char digest[DIGEST_SIZE];
    pc_item item = item_for(change->key);
    enum outcome outcome = cache_export(feed->caller, &item, feed->is_for_peer);
    if (outcome != OUTCOME_DONE && outcome != OUTCOME_NOT_FOUND) {
        feed->unreadable++;
        return outcome != OUTCOME_NO_MEMORY;
    }
    struct message message = {MESSAGE_ABSENT, .cas = change->timestamp, .key = change->key};
    /* A peer's older item may have taken the place of one that has expired. */
    if (outcome == OUTCOME_DONE && timestamp_of(item.header.cas) >= change->timestamp)
        message = (struct message){MESSAGE_ITEM,      item.header.marks,
                                   item.header.flags, feed_seconds_until(feed, item.header.expiry),
                                   item.header.cas,   change->key,
                                   item_value(&item)};
    if (takes_headers && change->kind == CHANGE_HEADER &&
        message.value.size >= SMALLEST_VALUE_LEFT_OUT && digest_make(digest, message.value)) {
        feed->bytes_digested += message.value.size;
        message.kind = MESSAGE_NEW_HEADER;
        message.value = (struct span){digest, sizeof digest};
    }
    message_put(&feed->messages, &message);
    cache_release(feed->caller->cache, &item);
    return true;
}

static void put_key_and_cas(void *buffer, const pc_item *item) {
    message_put(buffer,
                &(struct message){MESSAGE_KEY, .cas = item->header.cas, .key = item_key(item)});
}

const char *feed_list(struct feed *feed) {
    for (int step = 0; step < LISTING_STEPS && feed->messages.size < LISTED_BYTES; step++) {
        enum outcome outcome =
            cache_list(feed->caller->cache, &feed->batch.next, true,
                       feed->is_for_peer ? put_key_and_cas : message_put_key, &feed->messages);
        if (outcome == OUTCOME_PASSED_OVER)
            feed->unreadable++;
        else if (outcome != OUTCOME_DONE)
            return unreadable;
        if (feed->batch.next == 0)
            break;
    }
    return NULL;
}

/* A flush whose time has come has either run or been replaced, and a later entry says which. */
static void put_flush(struct feed *feed, pc_time when) {
    if (when == 0 || when > cache_now(feed->caller->cache))
        message_put(&feed->messages, &(struct message){.kind = MESSAGE_FLUSH,
                                                       .time = feed_seconds_until(feed, when)});
}

const char *feed_changes(struct feed *feed, bool takes_headers) {
    struct backlog backlog;
    struct batch_line *batch = &feed->batch;
    enum backlog_status status = backlog_read(&backlog, feed_log(feed), batch->next, batch->epoch);
    bool readable = status == BACKLOG_READ;
    for (struct change change; readable && !is_full(feed) && backlog_next(&backlog, &change);) {
        if (change.kind == CHANGE_FLUSH)
            put_flush(feed, change.flush_time);
        else
            readable = put_state(feed, &change, takes_headers);
    }
    batch->next += backlog_taken(&backlog);
    batch->end = changes_end(feed_log(feed));
    batch->flags |= backlog.rest.size == 0 ? BATCH_WHOLE : 0;
    backlog_close(&backlog);
    return status == BACKLOG_GONE ? "GONE" : readable ? NULL : unreadable;
}

const char *feed_fetch(struct feed *feed, struct span keys) {
    struct buffer room = {0};
    const char *error = buffer_reserve(&room, keys.size) ? NULL : unreadable;
    for (; !error && keys.size > 0 && !is_full(feed); feed->batch.next++) {
        struct span key = {room.bytes, base64_decode(room.bytes, span_cut(&keys, ','))};
        if (key.size == 0 || key.size > UINT16_MAX)
            error = "CLIENT_ERROR bad key";
        else if (!put_state(feed, &(struct change){CHANGE_ITEM, .key = key}, false))
            error = unreadable;
    }
    buffer_free(&room);
    return error;
}
