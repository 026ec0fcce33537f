/* Following a primary.
 *
 *   phase     what the replica does                          link     and then
 *   GREETING  asks the guard; notes the end of the log       held     PRUNING
 *   PRUNING   asks about each key that it has itself         copying  COPYING
 *   COPYING   asks about each key that the primary has       copying  TAILING
 *   TAILING   reads the log                                  up       TAILING
 *
 *   it goes back to  when
 *   GREETING         its position is gone from the log, as after the primary's restart; on `resync`
 *   COPYING          it has run a flush that the primary put off; its engine has failed to store
 *
 * A phase that a broken link cuts short starts again on the next one. Every phase after the first
 * reads the log as it goes, so as not to fall off it. Every answer is a key's state at a later time
 * than the answer before, so the order in which they are applied is always right. */
#include "base/encoding.h"
#include "follower.h"
#include "guard.h"

#include <inttypes.h>
#include <stdio.h>

enum { FETCH_BYTES = 32 << 10 };

/* In milliseconds. */
enum { SHORTEST_PAUSE = 1, LONGEST_PAUSE = 32, FIRST_COPY_DELAY = 100, LONGEST_COPY_DELAY = 30000 };

static bool is_malformed(struct replica *replica) {
    return link_fail(&replica->link, "it sent a malformed message");
}

/* Sends the request in the link's output. The messages last until the next one. */
static bool ask(struct replica *replica, struct batch *batch, struct span *messages) {
    const uint64_t largest = STREAM_BATCH + (UINT64_C(1) << 30) + UINT16_MAX + MESSAGE_HEADER;
    struct link *link = &replica->link;
    struct span line;
    buffer_append_text(&link->output, "\r\n");
    replica->asked_at = cache_now(replica->cache);
    if (!link_read_line(link, &line))
        return false;
    if (span_is(line, "GONE")) {
        replica_go_back(replica, PHASE_GREETING);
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

/* `keys` holds messages of MESSAGE_KEY. */
static bool fetch(struct replica *replica, const struct buffer *keys) {
    if (keys->failed)
        return link_fail(&replica->link, "out of memory");
    for (struct span rest = buffer_span(keys); rest.size > 0;) {
        struct buffer *line = request(replica, "fetch");
        struct span unasked = rest;
        struct message message;
        struct batch batch = {0};
        struct span messages = {0};
        for (int count = 0; line->size < FETCH_BYTES && message_take(&unasked, &message); count++) {
            buffer_append_text(line, count ? "," : "");
            base64_encode(line, message.key);
        }
        if (!ask(replica, &batch, &messages) || !replica_apply(replica, messages, NULL))
            return false;
        if (batch.next == 0 || unasked.size == rest.size)
            return is_malformed(replica);
        while (batch.next-- > 0 && message_take(&rest, &message))
            continue;
    }
    return true;
}

static bool read_log(struct replica *replica) {
    struct batch batch = {0};
    struct span messages = {0};
    struct buffer wanted = {0};
    int64_t asked_at = monotonic_milliseconds();
    buffer_printf(request(replica, "changes"), "%" PRIu64 " %" PRIu64 " headers", replica->epoch,
                  replica->position);
    bool applied = ask(replica, &batch, &messages) && replica_apply(replica, messages, &wanted) &&
                   fetch(replica, &wanted);
    buffer_free(&wanted);
    if (!applied)
        return false;
    replica->position = batch.next;
    replica->lag_bytes = batch.end - batch.next;
    if (batch.end == batch.next && replica->state == LINK_UP && !replica->items_unwritten)
        replica->caught_up_at = asked_at;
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

/* Runs PHASE_PRUNING or PHASE_COPYING: fetches every key of a listing. A full disk ends the
 * copying, but not the pruning, which may be what makes room. */
static void check_keys(struct replica *replica) {
    enum { LOG_READS_PER_STEP = 8 };
    const enum phase phase = replica->phase++;
    const bool is_copying = phase == PHASE_COPYING;
    struct buffer keys = {0};
    uint64_t cursor = 0;
    bool going;
    if (!replica->copy_delay)
        replica->state = LINK_COPYING;
    if (is_copying)
        replica->items_unwritten = 0;
    do {
        keys.size = 0;
        going = (is_copying ? list_their_keys : list_own_keys)(replica, &cursor, &keys) &&
                fetch(replica, &keys);
        for (int reads = 0;
             going && reads < LOG_READS_PER_STEP && (reads == 0 || replica->lag_bytes); reads++)
            going = read_log(replica);
    } while (going && cursor != 0 && replica->phase > phase &&
             !(is_copying && replica->items_unwritten));
    if (!going)
        replica_go_back(replica, phase);
    buffer_free(&keys);
}

/* Takes the primary's history for our own, unless the guard objects. The caller holds `applying`.
 */
static bool adopt(struct replica *replica, struct history *theirs, const struct message *summary) {
    const struct history ours = role_history(replica->role);
    bool is_empty = cache_is_empty(replica->cache);
    uint64_t forced = atomic_exchange(&replica->resync_epoch, 0);
    bool is_forced = forced != 0 && forced == replica->epoch;
    snprintf(theirs->source, sizeof theirs->source, "%s", replica->settings->replica_of);
    const char *objection = is_empty || is_forced ? NULL : guard_objection(&ours, theirs, summary);
    replica->was_held = objection != NULL;
    if (objection)
        return link_fail(&replica->link, "%s", objection);
    bool is_whole =
        !is_empty && !(ours.flags & HISTORY_PARTIAL) && history_continues(theirs, &ours);
    theirs->flags |= HISTORY_REPLICA | (is_whole ? 0 : HISTORY_PARTIAL);
    replica->primary_is_unnamed = theirs->flags & HISTORY_UNNAMED;
    if (!role_set_history(replica->role, theirs))
        return link_fail(&replica->link, "our own engine cannot save our role");
    /* A flush cannot be called off, only put off. */
    if (summary->time == 0 && replica->cache->flushes.last <= cache_now(replica->cache))
        return true;
    return replica_flush(replica, summary->time ? summary->time : UINT32_MAX) ||
           link_fail(&replica->link, "our own engine cannot write");
}

static void greet(struct replica *replica) {
    struct batch batch = {0};
    struct span messages = {0};
    struct message summary;
    request(replica, "hello");
    bool is_sound = ask(replica, &batch, &messages) && message_take(&messages, &summary);
    struct history theirs = history_of_epoch(batch.epoch);
    if (!is_sound || (summary.value.size > 0 && !history_decode(summary.value, &theirs))) {
        is_malformed(replica);
        return;
    }
    if (!replica_lock(replica))
        return;
    replica->epoch = batch.epoch;
    replica->flush_at = 0;
    if (adopt(replica, &theirs, &summary)) {
        replica->position = batch.end;
        replica->phase = PHASE_PRUNING;
        replica->full_copies++;
    }
    replica_unlock(replica);
}

/* While our engine cannot store, the link counts as down, though deletes are still applied. */
static void plan_another_copy(struct replica *replica) {
    int64_t now = monotonic_milliseconds();
    replica->state = LINK_DOWN;
    if (replica->copy_delay == 0) {
        complain("our own engine cannot write; keeping the old values, and will keep trying");
        replica->copy_delay = FIRST_COPY_DELAY;
    }
    if (replica->copy_again_at == 0) {
        replica->copy_again_at = now + replica->copy_delay;
        if (2 * replica->copy_delay < LONGEST_COPY_DELAY)
            replica->copy_delay *= 2;
    } else if (replica->copy_again_at <= now) {
        replica->copy_again_at = 0;
        replica_go_back(replica, PHASE_COPYING);
    }
}

static void note_link_up(struct replica *replica) {
    if (!replica_lock(replica))
        return;
    if (role_note_whole_copy(replica->role) ||
        link_fail(&replica->link, "our own engine cannot save our role"))
        replica->state = LINK_UP;
    replica->copy_again_at = replica->copy_delay = 0;
    replica_unlock(replica);
}

/* Asks at once while there is more, and ever less often while there is nothing. */
static void tail(struct replica *replica, int *pause) {
    enum { CLOCK_MARGIN = 3 };
    uint64_t before = replica->position;
    if (replica->items_unwritten)
        plan_another_copy(replica);
    else if (replica->state != LINK_UP)
        note_link_up(replica);
    if (replica->primary_is_unnamed && replica->flush_at &&
        replica->flush_at + CLOCK_MARGIN <= cache_now(replica->cache))
        replica_go_back(replica, PHASE_GREETING);
    if (!read_log(replica))
        return;
    *pause = replica->position != before ? SHORTEST_PAUSE
             : *pause < LONGEST_PAUSE    ? 2 * *pause
                                         : *pause;
    if (replica->lag_bytes == 0 && replica->phase == PHASE_TAILING)
        replica_sleep(replica, *pause);
}

/* On a new link the log is read first, which shows whether the primary is still the same. */
void follow(struct replica *replica) {
    int pause = SHORTEST_PAUSE;
    if (replica->phase != PHASE_GREETING)
        read_log(replica);
    while (!*replica->link.error && replica_sleep(replica, 0)) {
        if (replica->resync_epoch)
            replica_go_back(replica, PHASE_GREETING);
        if (replica->phase == PHASE_GREETING)
            greet(replica);
        else if (replica->phase == PHASE_TAILING)
            tail(replica, &pause);
        else
            check_keys(replica);
    }
}
