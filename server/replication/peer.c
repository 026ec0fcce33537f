/* Following a peer. */
#include "peer.h"

#include "base/number.h"
#include "cache/merge.h"

#include <inttypes.h>

static struct timestamped *layer_of(const struct peer *peer) {
    return peer->caller.cache->timestamped;
}

static uint64_t stored_to(const struct peer *peer) {
    return peer->position < peer->missed_from ? peer->position : peer->missed_from;
}

static void note_missed(struct peer *peer) {
    peer->missed_from = stored_to(peer);
}

/* What our engine could not store is found again by the next copy. */
static void plan_another_copy(struct peer *peer) {
    peer->upstream->state = LINK_DOWN;
    note_missed(peer);
    if (peer->copy_at == 0)
        peer->copy_at = upstream_plan_copy(&peer->copy_delay);
}

static void note_outcome(struct peer *peer, enum outcome outcome) {
    peer->cannot_write |= outcome == OUTCOME_IO_ERROR;
    if (outcome == OUTCOME_IO_ERROR || outcome == OUTCOME_PASSED_OVER)
        plan_another_copy(peer);
    else if (outcome != OUTCOME_DONE && peer->items_refused++ == 0)
        complain("an item of the peer does not fit here, and is left out; give both servers the "
                 "same -I, -m and -o key_max");
}

static void apply_one(struct peer *peer, const struct message *message) {
    struct caller *caller = &peer->caller;
    if (message->kind == MESSAGE_CLOCK && message->value.size == sizeof(uint64_t)) {
        uint64_t flushed = timestamp_of(get_big_endian(message->value.bytes, sizeof(uint64_t)));
        hybrid_clock_observe(&layer_of(peer)->clock, message->cas);
        peer->has_their_flush |= flushed > layer_of(peer)->flushed;
        timestamped_note_flush(layer_of(peer), flushed);
    } else if (message->kind == MESSAGE_ITEM) {
        pc_item item;
        message_to_item(message, &caller->cache->clock, &item);
        note_outcome(peer, cache_merge(caller, &item));
    } else if (message->kind == MESSAGE_ABSENT && message->cas != 0) {
        note_outcome(peer, cache_merge_absence(caller, message->key, message->cas));
    }
}

static void end_writes(struct peer *peer) {
    struct caller *caller = &peer->caller;
    cache_end_turn(caller);
    if (!tickets_await(&caller->cache->tickets, caller->commit.ticket))
        note_outcome(peer, OUTCOME_IO_ERROR);
    caller->commit = (struct commit){0};
}

static bool apply(void *context, struct span messages) {
    struct peer *peer = context;
    for (struct message message; message_take(&messages, &message);)
        apply_one(peer, &message);
    end_writes(peer);
    return messages.size == 0 || upstream_is_malformed(peer->upstream);
}

struct fetching {
    struct peer *peer;
    struct span wanted; /* the keys that are yet to be answered, in their order */
};

static bool find_key(struct span *messages, struct span key, struct message *found) {
    while (message_take(messages, found))
        if (span_equals(found->key, key))
            return true;
    return false;
}

/* An item that has gone since its key was named has still replaced any older one. The peer may even
 * have taken our older one in its place. An absence has the CAS 0. */
static bool apply_fetched(void *context, struct span messages) {
    struct fetching *fetching = context;
    struct peer *peer = fetching->peer;
    struct span rest = messages;
    for (struct message message, named; message_take(&rest, &message);)
        if (message.key.size > 0 && find_key(&fetching->wanted, message.key, &named) &&
            timestamp_of(message.cas) < timestamp_of(named.cas))
            note_outcome(peer, cache_merge_absence(&peer->caller, named.key, named.cas));
    return apply(peer, messages);
}

/* Of the keys that these messages name, fetches those that are later than ours. */
static bool fetch_later(struct peer *peer, struct span messages) {
    struct buffer wanted = {0};
    for (struct message message; message_take(&messages, &message);)
        if (message.kind == MESSAGE_KEY && cache_wants(&peer->caller, message.key, message.cas))
            message_put(&wanted, &message);
    bool going = upstream_fetch(peer->upstream, &wanted, apply_fetched,
                                &(struct fetching){peer, buffer_span(&wanted)});
    buffer_free(&wanted);
    return going;
}

static bool read_entries(struct peer *peer, const char *verb) {
    struct upstream *upstream = peer->upstream;
    struct batch_line batch = {0};
    struct span messages = {0};
    int64_t asked_at = monotonic_milliseconds();
    buffer_printf(upstream_request(upstream, verb), "%" PRIu64 " %" PRIu64 " stored %" PRIu64,
                  peer->epoch, peer->position, stored_to(peer));
    if (!upstream_ask(upstream, &batch, &messages) || !apply(peer, messages) ||
        !fetch_later(peer, messages))
        return false;
    peer->position = batch.next;
    upstream->lag_bytes = batch.end - batch.next;
    if (batch.end == batch.next && upstream->state == LINK_UP)
        upstream->caught_up_at = asked_at;
    return true;
}

static bool read_log(struct peer *peer) {
    return read_entries(peer, peer->has_place ? "changes" : "missed");
}

static bool note_if_gone(struct peer *peer) {
    bool is_gone = peer->upstream->is_gone;
    peer->has_place = peer->has_place && !is_gone;
    peer->upstream->is_gone = false;
    return is_gone;
}

/* Between the steps of a long job, so as not to fall off the log. If we do, that calls for another
 * copy, but the job goes on: with a writer that stays ahead, none would finish. */
static bool keep_up(struct peer *peer) {
    enum { READS_MAX = 8 };
    bool going = read_log(peer);
    for (int reads = 1; going && reads < READS_MAX && peer->upstream->lag_bytes; reads++)
        going = read_log(peer);
    return going || note_if_gone(peer);
}

static void greet(struct peer *peer) {
    struct upstream *upstream = peer->upstream;
    struct batch_line batch = {0};
    struct span messages = {0};
    upstream_request(upstream, "hello");
    if (!upstream_ask(upstream, &batch, &messages) || !apply(peer, messages)) {
        upstream_is_malformed(upstream);
    } else if (batch.epoch == peer->role->epoch) {
        link_fail(&upstream->link, "that is this server itself");
    } else {
        peer->has_place = true;
        peer->epoch = batch.epoch;
        peer->position = batch.end;
        peer->missed_from = batch.next;
        peer->has_unread = true;
        peer->copy_at = monotonic_milliseconds();
        upstream->full_copies++;
    }
}

/* Only the log tells of a write whose item has since expired or been evicted. A full disk can still
 * drop the old value, so it does not end the first reading. Any client may have set the position
 * that `hello` gives, so it need not start an entry, and nothing keeps us there. */
static bool read_missed(struct peer *peer) {
    const uint64_t reached = peer->position;
    bool going = true;
    peer->position = stored_to(peer);
    peer->missed_from = UINT64_MAX;
    for (uint64_t before = reached; going && (peer->has_unread || !peer->cannot_write) &&
                                    peer->position < reached && peer->position != before;) {
        before = peer->position;
        going = read_entries(peer, "missed");
    }
    if (peer->upstream->is_gone) {
        peer->upstream->is_gone = false;
        peer->missed_from = UINT64_MAX;
        going = true;
    }
    if (going)
        peer->has_unread = false;
    else
        note_missed(peer);
    peer->position = reached;
    return going;
}

static void copy(struct peer *peer) {
    struct upstream *upstream = peer->upstream;
    struct buffer listed = {0};
    uint64_t cursor = 0;
    peer->copy_at = 0;
    peer->cannot_write = false;
    if (peer->copy_delay == 0)
        upstream->state = LINK_COPYING;
    bool going = read_missed(peer);
    do {
        listed.size = 0;
        going = going && upstream_list(upstream, &cursor, &listed) &&
                (!listed.failed || link_fail(&upstream->link, "out of memory")) &&
                fetch_later(peer, buffer_span(&listed)) && keep_up(peer);
    } while (going && cursor != 0 && !peer->cannot_write);
    if (!going)
        peer->copy_at = monotonic_milliseconds();
    else if (peer->copy_at == 0)
        peer->copy_delay = 0;
    buffer_free(&listed);
}

/* They may have flushed items that were evicted here, so they must check all their keys. */
static void tell_replicas_of_flush(struct peer *peer) {
    const struct cache *cache = peer->caller.cache;
    if (peer->has_their_flush && cache_may_evict(cache))
        changes_discard(cache->changes);
    peer->has_their_flush = false;
}

static bool drop_if_flushed(struct peer *peer, struct span key) {
    enum outcome outcome = cache_drop_if_flushed(&peer->caller, key);
    return outcome == OUTCOME_DONE || outcome == OUTCOME_PASSED_OVER ||
           link_fail(&peer->upstream->link, "our own engine cannot write");
}

/* The engine's own flush would also drop what was written here after the peer's. This goes on if
 * the link fails, since the peer may never be back. */
static void drop_flushed(struct peer *peer) {
    struct upstream *upstream = peer->upstream;
    const uint64_t flushed = layer_of(peer)->flushed;
    struct buffer keys = {0};
    uint64_t cursor = 0;
    bool is_linked = !peer->has_unread || read_missed(peer);
    bool going;
    do {
        keys.size = 0;
        going = upstream_list_own(upstream, &cursor, &keys);
        struct span rest = buffer_span(&keys);
        for (struct message message; going && message_take(&rest, &message);)
            going = drop_if_flushed(peer, message.key);
        end_writes(peer);
        going = going && upstream_sleep(upstream, 0);
        is_linked = is_linked && going && keep_up(peer);
    } while (going && cursor != 0);
    if (going) {
        peer->flush_done = flushed;
        tell_replicas_of_flush(peer);
    }
    buffer_free(&keys);
}

static void tail(struct peer *peer) {
    uint64_t before = peer->position;
    if (peer->copy_at == 0)
        peer->upstream->state = LINK_UP;
    if (peer->flush_done > 0 && cache_load_flush(&peer->caller) < peer->flush_done)
        cache_save_flush(&peer->caller, peer->flush_done);
    if (read_log(peer))
        upstream_pause(peer->upstream, peer->position != before);
}

enum link_state peer_run(void *context) {
    struct peer *peer = context;
    struct upstream *upstream = peer->upstream;
    if (peer->has_place)
        read_log(peer);
    while (!*upstream->link.error && upstream_sleep(upstream, 0)) {
        note_if_gone(peer);
        if (!peer->has_place)
            greet(peer);
        else if (peer->flush_done < layer_of(peer)->flushed)
            drop_flushed(peer);
        else if (peer->copy_at != 0 && peer->copy_at <= monotonic_milliseconds())
            copy(peer);
        else
            tail(peer);
    }
    return LINK_DOWN;
}

bool peer_init(struct peer *peer, struct role *role, struct upstream *upstream) {
    *peer = (struct peer){role, upstream, .flush_done = role->cache->timestamped->flushed};
    bool ready = caller_init(&peer->caller, role->cache);
    caller_defer_writes(&peer->caller);
    return ready;
}

void peer_destroy(struct peer *peer) {
    caller_destroy(&peer->caller);
}
