/* Filling an answer with the states of keys. */
#include "feed.h"

#include "backlog.h"
#include "base/encoding.h"
#include "cache/copy.h"
#include "cache/maintenance.h"

/* Little enough to keep a worker's turn short. */
enum { LISTED_BYTES = 64 << 10, LISTING_STEPS = 256, GROUP_MAX = 32 };

/* A smaller value costs less to send than to compare. */
enum { SMALLEST_VALUE_LEFT_OUT = 512 };

static bool is_full(const struct feed *feed) {
    return feed_size(feed) + feed->bytes_digested >= STREAM_BATCH || feed->failed ||
           feed->reply->failed;
}

struct changes *feed_log(const struct feed *feed) {
    const struct cache *cache = feed->caller->cache;
    return feed->is_for_peer ? cache->timestamped->changes : cache->changes;
}

uint64_t feed_seconds_until(const struct feed *feed, pc_time when) {
    pc_time now = cache_now(feed->caller->cache);
    return when == 0 ? 0 : when > now ? (uint64_t)(when - now) : 1;
}

static void put_key_and_cas(void *buffer, const pc_item *item) {
    message_put(buffer,
                &(struct message){MESSAGE_KEY, .cas = item->header.cas, .key = item_key(item)});
}

static void put_state(struct feed *feed, const struct change *change, const pc_item *item) {
    char digest[DIGEST_SIZE];
    /* A peer's older item may have taken the place of one that has expired. */
    if (item->status != PC_OK || timestamp_of(item->header.cas) < change->timestamp) {
        message_put(feed->reply, &(struct message){MESSAGE_ABSENT, .cas = change->timestamp,
                                                   .key = change->key});
        return;
    }
    if (feed->is_for_missed) {
        put_key_and_cas(feed->reply, item);
        return;
    }
    struct message message = {MESSAGE_ITEM,       item->header.marks,
                              item->header.flags, feed_seconds_until(feed, item->header.expiry),
                              item->header.cas,   change->key,
                              item_value(item)};
    if (feed->takes_headers && change->kind == CHANGE_HEADER &&
        message.value.size >= SMALLEST_VALUE_LEFT_OUT && digest_make(digest, message.value)) {
        feed->bytes_digested += message.value.size;
        message.kind = MESSAGE_NEW_HEADER;
        message.value = (struct span){digest, sizeof digest};
    }
    message_put(feed->reply, &message);
}

/* Looks the keys up together, and returns for how many it has found room. Nothing is said of a key
 * that cannot be read, so a replica keeps what may be the last good copy. */
static size_t put_states(struct feed *feed, const struct change changes[], size_t count) {
    const struct cache *cache = feed->caller->cache;
    pc_item items[GROUP_MAX];
    pc_item *wanted[GROUP_MAX];
    size_t wanted_count = 0;
    size_t done = 0;
    for (size_t i = 0; i < count; i++) {
        item_init(&items[i], changes[i].key);
        items[i].status = PC_TOO_LARGE;
        if (changes[i].key.size <= cache->settings->key_max)
            wanted[wanted_count++] = &items[i];
    }
    if (wanted_count > 0)
        cache_export(feed->caller, wanted, wanted_count, feed->is_for_peer,
                     feed->is_for_missed ? PC_NO_VALUE : 0);
    for (; done < count && !is_full(feed); done++) {
        pc_status status = items[done].status;
        if (status == PC_UNSUPPORTED && done > 0)
            break;
        if (status == PC_OK || status == PC_NOT_FOUND)
            put_state(feed, &changes[done], &items[done]);
        else if (status == PC_NO_MEMORY)
            feed->failed = true;
        else
            feed->unreadable++;
    }
    for (size_t i = 0; i < count; i++)
        cache_release(cache, &items[i]);
    return done;
}

const char *feed_list(struct feed *feed) {
    for (int step = 0; step < LISTING_STEPS && feed_size(feed) < LISTED_BYTES; step++) {
        enum outcome outcome =
            cache_list(feed->caller->cache, &feed->batch.next, true,
                       feed->is_for_peer ? put_key_and_cas : message_put_key, feed->reply);
        if (outcome == OUTCOME_PASSED_OVER)
            feed->unreadable++;
        else if (outcome != OUTCOME_DONE)
            return "SERVER_ERROR the primary cannot read its items";
        if (feed->batch.next == 0)
            break;
    }
    return NULL;
}

/* A flush whose time has come has either run or been replaced, and a later entry says which. */
static void put_flush(struct feed *feed, pc_time when) {
    if (when == 0 || when > cache_now(feed->caller->cache))
        message_put(feed->reply, &(struct message){.kind = MESSAGE_FLUSH,
                                                   .time = feed_seconds_until(feed, when)});
}

/* A replica that would not understand it is made to check all its keys. */
static void put_prefix(struct feed *feed, struct span prefix) {
    message_put(feed->reply, &(struct message){.kind = MESSAGE_PREFIX, .key = prefix});
    feed->is_gone |= !feed->takes_headers;
}

/* Takes a flush of either kind, or some keys up to the next. False at the end of the backlog. */
static bool put_next_changes(struct feed *feed, struct backlog *backlog) {
    struct change changes[GROUP_MAX];
    struct backlog ahead = *backlog;
    size_t count = 0;
    while (count < GROUP_MAX && backlog_next(&ahead, &changes[count]) &&
           change_is_of_key(&changes[count]))
        count++;
    bool has_more = true;
    for (size_t done = count > 0 ? put_states(feed, changes, count) : 1; done > 0; done--)
        has_more = backlog_next(backlog, changes);
    if (count == 0 && has_more && changes->kind == CHANGE_PREFIX)
        put_prefix(feed, changes->key);
    else if (count == 0 && has_more)
        put_flush(feed, changes->flush_time);
    return has_more;
}

const char *feed_changes(struct feed *feed) {
    struct backlog backlog;
    struct batch_line *batch = &feed->batch;
    feed->failed |= !backlog_read(&backlog, feed_log(feed), batch->next, batch->epoch);
    bool is_gone = backlog.position != batch->next && !feed->is_for_missed;
    while (!is_gone && !is_full(feed) && put_next_changes(feed, &backlog))
        continue;
    batch->next = backlog.position + backlog_taken(&backlog);
    batch->end = changes_end(feed_log(feed));
    batch->flags |= backlog.rest.size == 0 ? BATCH_WHOLE : 0;
    backlog_close(&backlog);
    return is_gone || feed->is_gone ? "GONE" : NULL;
}

static bool decode_keys(struct span keys, char *room, struct change changes[], size_t *count) {
    for (*count = 0; *count < GROUP_MAX && keys.size > 0; ++*count) {
        struct span key = {room, base64_decode(room, span_cut(&keys, ','))};
        if (key.size == 0 || key.size > UINT16_MAX)
            return false;
        changes[*count] = (struct change){CHANGE_ITEM, .key = key};
        room += key.size;
    }
    return true;
}

const char *feed_fetch(struct feed *feed, struct span keys) {
    struct buffer room = {0};
    bool is_sound = true;
    feed->failed |= !buffer_reserve(&room, keys.size);
    while (is_sound && keys.size > 0 && !is_full(feed)) {
        struct change changes[GROUP_MAX];
        size_t count;
        is_sound = decode_keys(keys, room.bytes, changes, &count);
        for (size_t done = put_states(feed, changes, count); done > 0; done--) {
            span_cut(&keys, ',');
            feed->batch.next++;
        }
    }
    buffer_free(&room);
    return is_sound ? NULL : "CLIENT_ERROR bad key";
}
