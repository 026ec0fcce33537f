/* Answering the requests of replicas, and of a peer. */
#include "primary.h"

#include "base/number.h"
#include "cache/copy.h"
#include "feed.h"

#include <inttypes.h>

struct query {
    struct primary *primary;
    struct feed_request *request;
    struct span words; /* those that are left */
    struct feed feed;
    bool wants_flags, must_wait;
};

void primary_init(struct primary *primary, struct role *role) {
    primary->role = role;
    quorum_init(&primary->quorum, role->cache);
}

static bool take_number(struct query *query, uint64_t *number) {
    return parse_digits(span_next_word(&query->words), 10, number);
}

/* A read-only user must not be able to have writes acknowledged that no replica has. */
static bool confirm(struct query *query, uint64_t replica, uint64_t position) {
    struct primary *primary = query->primary;
    bool matters = gate_checks_acknowledgements(&primary->role->cache->gate);
    if (matters && !query->request->may_confirm) {
        if (!atomic_exchange(&primary->has_warned, true))
            complain("a replica has logged in as a read-only user, so it does not count for "
                     "--min-replicas or a failover");
        return false;
    }
    if (position <= query->feed.batch.end && !query->request->has_waited)
        quorum_confirm(&primary->quorum, replica, query->request->caller->client, position);
    return true;
}

/* The wait is short enough for the replica to be heard from well within the timeout. */
static void await_writes(struct query *query) {
    enum { LONGEST_MILLISECONDS = 250 };
    struct batch_line *batch = &query->feed.batch;
    batch->flags |= BATCH_AWAITED;
    query->must_wait = query->request->may_wait && batch->next == batch->end;
    query->request->wait = LONGEST_MILLISECONDS;
    query->request->end = batch->end;
}

static const char *changes(struct query *query) {
    struct feed *feed = &query->feed;
    uint64_t epoch;
    uint64_t replica;
    uint64_t confirmed;
    if (!take_number(query, &epoch) || !take_number(query, &feed->batch.next))
        return "CLIENT_ERROR bad position";
    if (epoch != feed->batch.epoch)
        return "GONE";
    struct span word = span_next_word(&query->words);
    if (feed->is_for_peer && span_is(word, "stored") && take_number(query, &confirmed))
        query->primary->peer_stored = confirmed;
    feed->takes_headers = span_is(word, "headers");
    query->wants_flags = !feed->is_for_peer && take_number(query, &replica);
    bool counts =
        query->wants_flags && take_number(query, &confirmed) && confirm(query, replica, confirmed);
    if (gate_checks_acknowledgements(&feed->caller->cache->gate))
        feed->batch.flags |= BATCH_NEEDED;
    if (query->wants_flags && !counts && query->request->may_confirm)
        quorum_note_lacking(&query->primary->quorum);
    if (counts && feed->caller->cache->gate.needs_replicas)
        await_writes(query);
    if (query->must_wait)
        return NULL;
    const char *error = feed_changes(feed);
    if (feed->unreadable > 0 && counts)
        quorum_fail(&query->primary->quorum, feed->batch.end);
    return error;
}

/* Says where a replica can go on without checking every key, if it can. */
static void offer_resuming(struct query *query) {
    struct role *role = query->primary->role;
    struct progress fork = timeline_progress(&role->timeline);
    struct message offer = {MESSAGE_RESUME, .flags = fork.is_final ? RESUME_FINAL : 0};
    char bytes[sizeof fork.position];
    uint64_t epoch;
    uint64_t position;
    if (!take_number(query, &epoch) || !take_number(query, &position))
        return;
    offer.cas = position;
    offer.value = span_between(bytes, put_big_endian(bytes, fork.position, sizeof bytes));
    if (epoch == query->feed.batch.epoch
            ? changes_contain(role->cache->changes, position)
            : timeline_find(&role->timeline, epoch,
                            position < fork.position ? position : fork.position, &offer.cas))
        message_put(query->feed.reply, &offer);
}

/* A peer that has restarted does not know where it had got to. */
static const char *hello_to_peer(struct query *query) {
    query->feed.batch.next = query->primary->peer_stored;
    return NULL;
}

static const char *hello(struct query *query) {
    struct feed *feed = &query->feed;
    struct cache *cache = feed->caller->cache;
    struct role *role = query->primary->role;
    if (feed->is_for_peer)
        return hello_to_peer(query);
    const struct history history = role_history(role);
    struct buffer encoded = {0};
    history_encode(&history, &encoded);
    struct message summary = {.kind = MESSAGE_SUMMARY, .value = buffer_span(&encoded)};
    if (cache->flushes.last > cache_now(cache))
        summary.time = feed_seconds_until(feed, cache->flushes.last);
    summary.flags = (cache_is_empty(cache) ? SUMMARY_EMPTY : 0) |
                    (flushes_done(&cache->flushes) > 0 ? SUMMARY_FLUSHED
                     : role->started_empty             ? SUMMARY_STARTED_EMPTY
                                                       : 0);
    message_put(feed->reply, &summary);
    feed->failed |= encoded.failed;
    buffer_free(&encoded);
    offer_resuming(query);
    return NULL;
}

static const char *gather(struct query *query) {
    struct feed *feed = &query->feed;
    struct cache *cache = feed->caller->cache;
    uint64_t version;
    if (!cache->changes)
        return "CLIENT_ERROR this server was not started with --allow-replicas";
    if (cache->gate.is_replica)
        return "SERVER_ERROR this server is a replica itself; promote it, or follow its primary";
    if (!take_number(query, &version) || version != STREAM_VERSION)
        return "CLIENT_ERROR unknown version of the replication stream";
    struct span verb = span_next_word(&query->words);
    feed->is_for_peer = span_is(verb, "peer");
    if (feed->is_for_peer && !cache->timestamped)
        return "CLIENT_ERROR this server was not started with --peer";
    if (feed->is_for_peer)
        verb = span_next_word(&query->words);
    flushes_done(&cache->flushes);
    role_refresh(query->primary->role);
    feed->batch =
        (struct batch_line){query->primary->role->epoch, .end = changes_end(feed_log(feed))};
    if (span_is(verb, "list"))
        return take_number(query, &feed->batch.next) ? feed_list(feed) : "CLIENT_ERROR bad cursor";
    feed->is_for_missed = feed->is_for_peer && span_is(verb, "missed");
    if (span_is(verb, "changes") || feed->is_for_missed)
        return changes(query);
    return span_is(verb, "fetch")   ? feed_fetch(feed, span_next_word(&query->words))
           : span_is(verb, "hello") ? hello(query)
                                    : "ERROR";
}

/* It is read after the items, so that it is later than any of them, and is sent before them. */
static void put_clock(struct timestamped *layer, struct buffer *to) {
    char flushed[sizeof layer->flushed];
    message_put(
        to, &(struct message){MESSAGE_CLOCK, .cas = hybrid_clock_now(&layer->clock),
                              .value = span_between(flushed, put_big_endian(flushed, layer->flushed,
                                                                            sizeof flushed))});
}

static void put_head(struct query *query) {
    const struct feed *feed = &query->feed;
    const struct batch_line *batch = &feed->batch;
    struct buffer head = {0};
    size_t size = feed_size(feed) + (feed->is_for_peer ? MESSAGE_HEADER + sizeof(uint64_t) : 0);
    buffer_printf(&head, "BATCH %" PRIu64 " %" PRIu64 " %" PRIu64 " %zu", batch->epoch, batch->end,
                  batch->next, size);
    if (query->wants_flags)
        buffer_printf(&head, " %" PRIu64, batch->flags);
    buffer_append_text(&head, "\r\n");
    if (feed->is_for_peer)
        put_clock(feed->caller->cache->timestamped, &head);
    buffer_insert(feed->reply, feed->start, buffer_span(&head));
    feed->reply->failed |= head.failed;
    buffer_free(&head);
}

bool primary_feed(struct primary *primary, struct feed_request *request, struct buffer *reply) {
    struct query query = {primary, request, request->words,
                          .feed = {request->caller, .reply = reply, .start = reply->size}};
    const char *error = gather(&query);
    if (error || query.feed.failed) {
        reply->size = query.feed.start;
        buffer_printf(reply, "%s\r\n", error ? error : "SERVER_ERROR out of memory");
    } else if (!query.must_wait) {
        put_head(&query);
        primary->batches_sent++;
        primary->read_errors += query.feed.unreadable;
        primary->last_asked = cache_now(request->caller->cache);
    }
    return !query.must_wait;
}

void primary_report(struct primary *primary, pc_emit *emit, void *context) {
    const struct cache *cache = primary->role->cache;
    pc_time asked = primary->last_asked;
    emit(context, "replication_log_position", NULL, changes_end(cache->changes));
    emit(context, "replication_batches_sent", NULL, primary->batches_sent);
    emit(context, "replication_read_errors", NULL, primary->read_errors);
    emit(context, "replication_idle_seconds", NULL,
         (uint64_t)(cache_now(cache) - (asked ? asked : cache->clock.started)));
    quorum_report(&primary->quorum, emit, context);
}
