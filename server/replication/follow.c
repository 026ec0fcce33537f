/* Following a primary.
 *
 * A replica that has no good position notes the end of the primary's log, asks about each key that
 * it has itself (pruning), and then about each key that the primary has (copying). It reads the log
 * all the while, so as not to fall off it. Every answer is a key's state at a later time than the
 * answer before, so the order in which they are applied is always right. */
#include "base/encoding.h"
#include "follower.h"
#include "stream.h"

#include <inttypes.h>

enum { FETCH_BYTES = 32 << 10, SHORTEST_PAUSE = 1, LONGEST_PAUSE = 32 };

/* Sends the request in the link's output. The messages last until the next one. */
static bool ask(struct replica *replica, struct batch *batch, struct span *messages) {
    const uint64_t largest = STREAM_BATCH + (UINT64_C(1) << 30) + UINT16_MAX + MESSAGE_HEADER;
    struct link *link = &replica->link;
    struct span line;
    buffer_append_text(&link->output, "\r\n");
    if (!link_read_line(link, &line))
        return false;
    if (span_is(line, "GONE")) {
        replica->must_restart = true;
        return false;
    }
    if (!batch_parse(line, batch) || batch->size > largest)
        return link_fail(link, "it answers \"%.*s\"", line.size < 160 ? (int)line.size : 160,
                         line.bytes);
    return link_read_bytes(link, batch->size, messages);
}

static struct buffer *request(struct replica *replica, const char *verb) {
    buffer_printf(&replica->link.output, "replicate %d %s ", STREAM_VERSION, verb);
    return &replica->link.output;
}

/* The log says when a flush was noted, not which writes came just before it and which just after,
 * and the two clocks do not tick together. So each flush is followed by a check of all the keys. */
static enum outcome apply_flush(struct replica *replica, uint64_t delay) {
    enum { CLOCK_MARGIN = 2 };
    pc_time when = cache_now(replica->cache) + (pc_time)delay;
    enum outcome outcome = cache_flush_at(&replica->caller, when < UINT32_MAX ? when : UINT32_MAX);
    /* The flush that this one replaces here may have happened there, while we lagged. */
    if (delay && replica->check_at)
        replica->must_prune = replica->must_copy = true;
    replica->check_at = delay ? when + CLOCK_MARGIN : 0;
    if (delay == 0) {
        replica->must_copy = true;
        replica_write_note(replica);
    }
    return outcome;
}

static enum outcome apply_item(struct replica *replica, const struct message *message) {
    pc_time expiry = message->time ? cache_now(replica->cache) + (pc_time)message->time : PC_NEVER;
    pc_item item = item_for(message->key);
    item.value = (char *)message->value.bytes;
    item.value_size = (uint32_t)message->value.size;
    item.header = (pc_header){.cas = message->cas,
                              .expiry = expiry < UINT32_MAX ? expiry : UINT32_MAX,
                              .flags = message->flags,
                              .marks = message->marks};
    enum outcome outcome = cache_import(&replica->caller, &item);
    if (outcome != OUTCOME_TOO_LARGE && outcome != OUTCOME_NO_MEMORY)
        return outcome;
    if (replica->items_refused++ == 0)
        complain("an item of the primary does not fit here, and is left out; give both servers the "
                 "same -I, -m and -o key_max");
    return OUTCOME_DONE;
}

static bool apply(struct replica *replica, struct span messages) {
    enum outcome outcome = OUTCOME_DONE;
    pthread_mutex_lock(&replica->applying);
    for (struct message message; outcome == OUTCOME_DONE && replica->cache->is_replica &&
                                 message_take(&messages, &message);) {
        if (replica_is_note(message.key))
            continue;
        if (message.kind == MESSAGE_ITEM)
            outcome = apply_item(replica, &message);
        else if (message.kind == MESSAGE_ABSENT)
            outcome = cache_evict(&replica->caller, message.key);
        else if (message.kind == MESSAGE_FLUSH)
            outcome = apply_flush(replica, message.time);
    }
    pthread_mutex_unlock(&replica->applying);
    if (outcome != OUTCOME_DONE)
        return link_fail(&replica->link, "our own engine cannot write");
    return messages.size == 0 || link_fail(&replica->link, "it sent a malformed message");
}

static bool read_log(struct replica *replica) {
    struct batch batch = {0};
    struct span messages = {0};
    int64_t asked_at = monotonic_milliseconds();
    buffer_printf(request(replica, "changes"), "%" PRIu64 " %" PRIu64, replica->epoch,
                  replica->position);
    if (!ask(replica, &batch, &messages) || !apply(replica, messages))
        return false;
    replica->position = batch.next;
    replica->lag_bytes = batch.end - batch.next;
    if (batch.end == batch.next && replica->state == LINK_UP)
        replica->caught_up_at = asked_at;
    return true;
}

/* `keys` are messages of MESSAGE_KEY. */
static bool fetch(struct replica *replica, struct span keys) {
    while (keys.size > 0) {
        struct buffer *line = request(replica, "fetch");
        struct span unasked = keys;
        struct message message;
        struct batch batch = {0};
        struct span messages = {0};
        for (int count = 0; line->size < FETCH_BYTES && message_take(&unasked, &message); count++) {
            buffer_append_text(line, count ? "," : "");
            base64_encode(line, message.key);
        }
        if (!ask(replica, &batch, &messages) || !apply(replica, messages))
            return false;
        if (batch.next == 0)
            return link_fail(&replica->link, "it sent a malformed message");
        while (batch.next-- > 0 && message_take(&keys, &message))
            continue;
    }
    return true;
}

static bool list_own_keys(struct replica *replica, uint64_t *cursor, struct buffer *keys) {
    do
        if (cache_list(replica->cache, cursor, true, message_put_key, keys) != OUTCOME_DONE)
            return link_fail(&replica->link, "our own engine cannot list its keys");
    while (*cursor != 0 && keys->size < FETCH_BYTES);
    return true;
}

static bool list_their_keys(struct replica *replica, uint64_t *cursor, struct buffer *keys) {
    struct batch batch = {0};
    struct span messages = {0};
    buffer_printf(request(replica, "list"), "%" PRIu64, *cursor);
    if (!ask(replica, &batch, &messages))
        return false;
    buffer_append_span(keys, messages);
    *cursor = batch.next;
    return true;
}

/* Fetches every key of a listing. *needed is set again if that fails, or by a flush meanwhile. */
static bool check_keys(struct replica *replica, bool *needed,
                       bool (*list)(struct replica *, uint64_t *, struct buffer *)) {
    enum { LOG_READS_PER_STEP = 8 };
    struct buffer keys = {0};
    uint64_t cursor = 0;
    bool going;
    replica->state = LINK_COPYING;
    *needed = false;
    do {
        keys.size = 0;
        going = list(replica, &cursor, &keys) &&
                (!keys.failed || link_fail(&replica->link, "out of memory")) &&
                fetch(replica, buffer_span(&keys));
        for (int reads = 0;
             going && reads < LOG_READS_PER_STEP && (reads == 0 || replica->lag_bytes); reads++)
            going = read_log(replica);
    } while (going && cursor != 0 && !*needed);
    *needed = *needed || !going;
    buffer_free(&keys);
    return going;
}

/* Whether following would wipe items that the primary lost, rather than dropped on purpose. */
static bool would_lose_the_only_copy(struct replica *replica, uint64_t epoch, uint32_t summary) {
    bool followed_another = replica->epoch != 0 || replica->state == LINK_HELD;
    return epoch != replica->epoch && summary & SUMMARY_STARTED_EMPTY &&
           (followed_another || summary & SUMMARY_EMPTY) && !cache_is_empty(replica->cache);
}

static bool start_over(struct replica *replica) {
    struct batch batch = {0};
    struct span messages = {0};
    struct message summary;
    request(replica, "hello");
    if (!ask(replica, &batch, &messages) || !message_take(&messages, &summary))
        return link_fail(&replica->link, "it sent a malformed message");
    if (would_lose_the_only_copy(replica, batch.epoch, summary.flags)) {
        replica->state = LINK_HELD;
        return link_fail(&replica->link,
                         "it started empty, and this replica may hold the only copy; promote this "
                         "server to keep its items, or send flush_all to the primary to drop them");
    }
    replica->epoch = batch.epoch;
    replica->position = batch.end;
    replica->must_prune = replica->must_copy = true;
    replica->full_copies++;
    pthread_mutex_lock(&replica->applying);
    if (replica->cache->is_replica) {
        replica_write_note(replica);
        /* A flush cannot be called off, only put off. */
        if (summary.time || replica->cache->last_flush > cache_now(replica->cache))
            apply_flush(replica, summary.time ? summary.time : UINT32_MAX);
    }
    pthread_mutex_unlock(&replica->applying);
    replica->must_restart = false;
    return true;
}

/* Asks at once while there is more, and ever less often while there is nothing. */
static void keep_up(struct replica *replica, int *pause) {
    uint64_t before = replica->position;
    if (!read_log(replica))
        return;
    if (!replica->must_copy)
        replica->state = LINK_UP;
    if (replica->check_at && replica->check_at <= cache_now(replica->cache)) {
        replica->check_at = 0;
        replica->must_restart = true;
    }
    *pause = replica->position != before ? SHORTEST_PAUSE
             : *pause < LONGEST_PAUSE    ? 2 * *pause
                                         : *pause;
    if (replica->lag_bytes == 0 && !replica->must_copy)
        replica_sleep(replica, *pause);
}

/* On a new link the log is read first, which shows whether the primary is still the same. */
void follow(struct replica *replica) {
    int pause = SHORTEST_PAUSE;
    if (!replica->must_restart)
        read_log(replica);
    while (!*replica->link.error && replica_sleep(replica, 0)) {
        if (replica->must_restart)
            start_over(replica);
        else if (replica->must_prune)
            check_keys(replica, &replica->must_prune, list_own_keys);
        else if (replica->must_copy)
            check_keys(replica, &replica->must_copy, list_their_keys);
        else
            keep_up(replica, &pause);
    }
}
