/* Following a primary. follower.h has the table of phases. */
#include "follower.h"

#include "base/encoding.h"
#include "cache/copy.h"
#include "cache/maintenance.h"
#include "guard.h"

#include <inttypes.h>
#include <poll.h>
#include <stdio.h>

enum { FETCH_BYTES = 32 << 10 };

/* In milliseconds. */
enum { SHORTEST_PAUSE = 1, LONGEST_PAUSE = 32, FIRST_COPY_DELAY = 100, LONGEST_COPY_DELAY = 30000 };

static const char *const cannot_save = "our own engine cannot save our role";

static bool is_malformed(struct follower *follower) {
    return link_fail(&follower->link, "it sent a malformed message");
}

static void go_back(struct follower *follower, enum phase phase) {
    if (phase < follower->phase)
        follower->phase = phase;
}

static struct cache *cache_of(const struct follower *follower) {
    return follower->applier.caller.cache;
}

static bool has_unwritten(const struct follower *follower) {
    return follower->applier.items_unwritten > follower->unwritten_before_copy;
}

static bool lock(struct follower *follower) {
    return applier_lock(&follower->applier) ||
           link_fail(&follower->link, "this server has been promoted");
}

/* Ends what `lock` began. `error` is the applier's, or NULL. */
static bool unlock(struct follower *follower, const char *error) {
    enum recheck recheck = applier_take_recheck(&follower->applier);
    applier_unlock(&follower->applier);
    if (recheck != RECHECK_NONE)
        go_back(follower, recheck == RECHECK_ALL_KEYS ? PHASE_PRUNING : PHASE_COPYING);
    return !error || link_fail(&follower->link, "%s", error);
}

static bool apply(struct follower *follower, struct span messages, struct buffer *wanted) {
    return lock(follower) && unlock(follower, applier_apply(&follower->applier, messages,
                                                            follower->asked_at, wanted));
}

bool follower_sleep(const struct follower *follower, int milliseconds) {
    return poll(&(struct pollfd){follower->cancel, POLLIN, 0}, 1, milliseconds) <= 0;
}

/* Sends the request in the link's output. The messages last until the next one. */
static bool ask(struct follower *follower, struct batch *batch, struct span *messages) {
    const uint64_t largest = STREAM_BATCH + (UINT64_C(1) << 30) + UINT16_MAX + MESSAGE_HEADER;
    struct link *link = &follower->link;
    struct span line;
    buffer_append_text(&link->output, "\r\n");
    follower->asked_at = cache_now(cache_of(follower));
    if (!link_read_line(link, &line))
        return false;
    if (span_is(line, "GONE")) {
        go_back(follower, PHASE_GREETING);
        return false;
    }
    if (!batch_parse(line, batch) || batch->size > largest)
        return link_fail(link, "it answers \"%.*s\"", line.size < 160 ? (int)line.size : 160,
                         line.bytes);
    return link_read_bytes(link, batch->size, messages);
}

static struct buffer *request(struct follower *follower, const char *verb) {
    buffer_printf(&follower->link.output, "replicate %d %s ", STREAM_VERSION, verb);
    return &follower->link.output;
}

/* `keys` holds messages of MESSAGE_KEY. */
static bool fetch(struct follower *follower, const struct buffer *keys) {
    if (keys->failed)
        return link_fail(&follower->link, "out of memory");
    for (struct span rest = buffer_span(keys); rest.size > 0;) {
        struct buffer *line = request(follower, "fetch");
        struct span unasked = rest;
        struct message message;
        struct batch batch = {0};
        struct span messages = {0};
        for (int count = 0; line->size < FETCH_BYTES && message_take(&unasked, &message); count++) {
            buffer_append_text(line, count ? "," : "");
            base64_encode(line, message.key);
        }
        if (!ask(follower, &batch, &messages) || !apply(follower, messages, NULL))
            return false;
        if (batch.next == 0 || unasked.size == rest.size)
            return is_malformed(follower);
        while (batch.next-- > 0 && message_take(&rest, &message))
            continue;
    }
    return true;
}

static bool read_log(struct follower *follower) {
    struct batch batch = {0};
    struct span messages = {0};
    struct buffer wanted = {0};
    int64_t asked_at = monotonic_milliseconds();
    buffer_printf(request(follower, "changes"), "%" PRIu64 " %" PRIu64 " headers", follower->epoch,
                  follower->position);
    bool applied = ask(follower, &batch, &messages) && apply(follower, messages, &wanted) &&
                   fetch(follower, &wanted);
    buffer_free(&wanted);
    if (!applied)
        return false;
    follower->position = batch.next;
    follower->lag_bytes = batch.end - batch.next;
    if (batch.end == batch.next && follower->state == LINK_UP && !has_unwritten(follower))
        follower->caught_up_at = asked_at;
    return true;
}

static bool list_own_keys(struct follower *follower, uint64_t *cursor, struct buffer *keys) {
    do {
        enum outcome outcome = cache_list(cache_of(follower), cursor, true, message_put_key, keys);
        if (outcome != OUTCOME_DONE && outcome != OUTCOME_PASSED_OVER)
            return link_fail(&follower->link, "our own engine cannot list its keys");
    } while (*cursor != 0 && keys->size < FETCH_BYTES);
    return true;
}

static bool list_their_keys(struct follower *follower, uint64_t *cursor, struct buffer *keys) {
    struct batch batch = {0};
    struct span messages = {0};
    buffer_printf(request(follower, "list"), "%" PRIu64, *cursor);
    if (!ask(follower, &batch, &messages))
        return false;
    buffer_append_span(keys, messages);
    *cursor = batch.next;
    return true;
}

/* Runs PHASE_PRUNING or PHASE_COPYING: fetches every key of a listing. A full disk ends the
 * copying, but not the pruning, which may be what makes room. */
static void check_keys(struct follower *follower) {
    enum { LOG_READS_PER_STEP = 8 };
    const enum phase phase = follower->phase++;
    const bool is_copying = phase == PHASE_COPYING;
    struct buffer keys = {0};
    uint64_t cursor = 0;
    bool going;
    if (!follower->copy_delay)
        follower->state = LINK_COPYING;
    if (is_copying) {
        follower->unwritten_before_copy = follower->applier.items_unwritten;
        follower->refused_before_copy = follower->applier.items_refused;
    }
    do {
        keys.size = 0;
        going = (is_copying ? list_their_keys : list_own_keys)(follower, &cursor, &keys) &&
                fetch(follower, &keys);
        for (int reads = 0;
             going && reads < LOG_READS_PER_STEP && (reads == 0 || follower->lag_bytes); reads++)
            going = read_log(follower);
    } while (going && cursor != 0 && follower->phase > phase &&
             !(is_copying && has_unwritten(follower)));
    if (!going)
        go_back(follower, phase);
    buffer_free(&keys);
}

/* Takes the primary's history for our own, and returns NULL; or else returns why not. */
static const char *adopt(struct follower *follower, struct history *theirs,
                         const struct message *summary) {
    struct role *role = follower->applier.role;
    const struct history ours = role_history(role);
    bool is_empty = cache_is_empty(cache_of(follower));
    uint64_t forced = atomic_exchange(&follower->resync_epoch, 0);
    bool is_forced = forced != 0 && forced == follower->epoch;
    snprintf(theirs->source, sizeof theirs->source, "%s", follower->primary);
    const char *objection =
        is_empty || is_forced ? NULL : guard_objection(&ours, theirs, summary, follower->epoch);
    follower->was_held = objection != NULL;
    if (objection)
        return objection;
    bool is_whole =
        !is_empty && !(ours.flags & HISTORY_PARTIAL) && history_continues(theirs, &ours);
    theirs->flags |= HISTORY_REPLICA | (is_whole ? 0 : HISTORY_PARTIAL);
    if (!role_set_history(role, theirs))
        return cannot_save;
    return applier_start(&follower->applier, summary, theirs->flags & HISTORY_UNNAMED,
                         follower->asked_at);
}

static void greet(struct follower *follower) {
    struct batch batch = {0};
    struct span messages = {0};
    struct message summary;
    request(follower, "hello");
    bool is_sound = ask(follower, &batch, &messages) && message_take(&messages, &summary);
    struct history theirs = history_of_epoch(batch.epoch);
    if (!is_sound || (summary.value.size > 0 && !history_decode(summary.value, &theirs))) {
        is_malformed(follower);
        return;
    }
    follower->epoch = batch.epoch;
    if (lock(follower) && unlock(follower, adopt(follower, &theirs, &summary))) {
        follower->position = batch.end;
        follower->phase = PHASE_PRUNING;
        follower->full_copies++;
    }
}

/* While our engine cannot store, the link counts as down, though deletes are still applied. */
static void plan_another_copy(struct follower *follower) {
    int64_t now = monotonic_milliseconds();
    follower->state = LINK_DOWN;
    if (follower->copy_delay == 0) {
        complain("our own engine cannot write; keeping the old values, and will keep trying");
        follower->copy_delay = FIRST_COPY_DELAY;
    }
    if (follower->copy_again_at == 0) {
        follower->copy_again_at = now + follower->copy_delay;
        if (2 * follower->copy_delay < LONGEST_COPY_DELAY)
            follower->copy_delay *= 2;
    } else if (follower->copy_again_at <= now) {
        follower->copy_again_at = 0;
        go_back(follower, PHASE_COPYING);
    }
}

static bool lacks_items(const struct follower *follower) {
    return follower->applier.items_refused > follower->refused_before_copy;
}

static void note_link_up(struct follower *follower) {
    if (lock(follower) &&
        unlock(follower,
               role_note_copy(follower->applier.role, !lacks_items(follower)) ? NULL : cannot_save))
        follower->state = LINK_UP;
    follower->copy_again_at = follower->copy_delay = 0;
}

/* Asks at once while there is more, and ever less often while there is nothing. */
static void tail(struct follower *follower, int *pause) {
    enum { CLOCK_MARGIN = 3 };
    uint64_t before = follower->position;
    if (has_unwritten(follower))
        plan_another_copy(follower);
    else if (follower->state != LINK_UP)
        note_link_up(follower);
    if (follower->applier.primary_is_unnamed && follower->applier.flush_at &&
        follower->applier.flush_at + CLOCK_MARGIN <= cache_now(cache_of(follower)))
        go_back(follower, PHASE_GREETING);
    if (!read_log(follower))
        return;
    *pause = follower->position != before ? SHORTEST_PAUSE
             : *pause < LONGEST_PAUSE     ? 2 * *pause
                                          : *pause;
    if (follower->lag_bytes == 0 && follower->phase == PHASE_TAILING)
        follower_sleep(follower, *pause);
}

/* On a new link the log is read first, which shows whether the primary is still the same. */
static void follow(struct follower *follower) {
    int pause = SHORTEST_PAUSE;
    if (follower->phase != PHASE_GREETING)
        read_log(follower);
    while (!*follower->link.error && follower_sleep(follower, 0)) {
        if (follower->resync_epoch)
            go_back(follower, PHASE_GREETING);
        if (follower->phase == PHASE_GREETING)
            greet(follower);
        else if (follower->phase == PHASE_TAILING)
            tail(follower, &pause);
        else
            check_keys(follower);
    }
}

bool follower_run(struct follower *follower, const struct link_options *options) {
    follower->was_held = false;
    if (link_open(&follower->link, follower->primary, options))
        follow(follower);
    link_close(&follower->link);
    return atomic_exchange(&follower->state, follower->was_held ? LINK_HELD : LINK_DOWN) == LINK_UP;
}

/* It does not apply to a primary that has restarted since the operator looked. */
bool follower_resync(struct follower *follower) {
    uint64_t epoch = follower->epoch;
    if (follower->state == LINK_DOWN)
        return false;
    follower->resync_epoch = epoch;
    return true;
}

bool follower_init(struct follower *follower, struct role *role, const char *primary, int cancel) {
    *follower = (struct follower){
        .primary = primary, .cancel = cancel, .caught_up_at = monotonic_milliseconds()};
    return applier_init(&follower->applier, role);
}

void follower_destroy(struct follower *follower) {
    applier_destroy(&follower->applier);
}
