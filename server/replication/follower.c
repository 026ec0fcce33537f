/* Following a primary. follower.h has the table of phases. */
#include "follower.h"

#include "backlog.h"
#include "greeting.h"

#include <inttypes.h>

static struct role *role_of(const struct follower *follower) {
    return follower->applier.role;
}

static void go_back(struct follower *follower, enum phase phase) {
    if (phase < follower->phase)
        follower->phase = phase;
    if (phase == PHASE_PRUNING)
        follower->is_probing = false;
    if (phase == PHASE_PRUNING || phase == PHASE_COPYING)
        timeline_forbid_resuming(&role_of(follower)->timeline);
}

static bool has_unwritten(const struct follower *follower) {
    return follower->applier.items_unwritten > follower->unwritten_before_pruning;
}

static bool lacks_items(const struct follower *follower) {
    return refusals_exist(&follower->applier.refusals);
}

static bool lacks_nothing(const struct follower *follower) {
    return follower->phase == PHASE_TAILING && follower->upstream->state == LINK_UP &&
           follower->position >= follower->whole_from && !has_unwritten(follower) &&
           !lacks_items(follower);
}

/* `error` is the applier's, or NULL. */
static bool end_change(struct follower *follower, const char *error) {
    enum recheck recheck = applier_take_recheck(&follower->applier);
    if (recheck != RECHECK_NONE)
        go_back(follower, recheck == RECHECK_ALL_KEYS ? PHASE_PRUNING : PHASE_COPYING);
    return !error || link_fail(&follower->upstream->link, "%s", error);
}

static bool apply(struct follower *follower, struct span messages, struct buffer *wanted) {
    return end_change(follower, applier_apply(&follower->applier, messages,
                                              follower->upstream->asked_at, wanted));
}

static bool apply_fetched(void *follower, struct span messages) {
    return apply(follower, messages, NULL);
}

static bool fetch(struct follower *follower, const struct buffer *keys) {
    return upstream_fetch(follower->upstream, keys, apply_fetched, follower);
}

static void request_changes(struct follower *follower) {
    struct role *role = role_of(follower);
    struct progress progress = timeline_progress(&role->timeline);
    struct buffer *line = upstream_request(follower->upstream, "changes");
    buffer_printf(line, "%" PRIu64 " %" PRIu64 " headers %" PRIu64, follower->epoch,
                  follower->position, role->run);
    if (lacks_nothing(follower) && progress.epoch == follower->epoch)
        buffer_printf(line, " %" PRIu64, progress.position);
}

/* A flush that is yet to come may run here alone, and only this run would notice that. */
static bool could_resume(const struct applier *applier) {
    return !applier_expects_flush(applier) && !prefix_check_is_due(&applier->prefix_check);
}

static void note_position(struct follower *follower, const struct batch_line *batch) {
    struct timeline *timeline = &role_of(follower)->timeline;
    follower->position = batch->next;
    follower->is_awaited = batch->flags & BATCH_AWAITED && lacks_nothing(follower);
    follower->is_needed = batch->flags & BATCH_NEEDED;
    follower->upstream->lag_bytes = batch->end - batch->next;
    timeline_mark(timeline, batch->end);
    if (lacks_nothing(follower) && (batch->flags & BATCH_WHOLE || batch->next == batch->end))
        timeline_advance(timeline, batch->next, could_resume(&follower->applier));
}

static bool read_log(struct follower *follower) {
    struct upstream *upstream = follower->upstream;
    struct batch_line batch = {0};
    struct span messages = {0};
    struct buffer wanted = {0};
    int64_t asked_at = monotonic_milliseconds();
    request_changes(follower);
    bool applied = upstream_ask(upstream, &batch, &messages) &&
                   apply(follower, messages, &wanted) && fetch(follower, &wanted);
    buffer_free(&wanted);
    if (!applied)
        return false;
    note_position(follower, &batch);
    if (batch.end == batch.next && upstream->state == LINK_UP && !has_unwritten(follower))
        upstream->caught_up_at = follower->is_awaited ? monotonic_milliseconds() : asked_at;
    return true;
}

/* The cursor counts from rewind_start. */
static bool list_logged_keys(struct follower *follower, uint64_t *cursor, struct buffer *keys) {
    struct backlog backlog;
    uint64_t position = follower->rewind_start + *cursor;
    const struct role *role = role_of(follower);
    bool is_read = backlog_read(&backlog, role->cache->changes, position, role->run) &&
                   backlog.position == position;
    for (struct change change; is_read && backlog_next(&backlog, &change);)
        if (change_is_of_key(&change))
            message_put(keys, &(struct message){.kind = MESSAGE_KEY, .key = change.key});
    position += backlog_taken(&backlog);
    *cursor = position < follower->rewind_end ? position - follower->rewind_start : 0;
    backlog_close(&backlog);
    if (!is_read)
        go_back(follower, PHASE_PRUNING);
    return is_read;
}

static void begin_check(struct follower *follower, enum phase phase) {
    if (!follower->copy_delay)
        follower->upstream->state = LINK_COPYING;
    if (phase == PHASE_PRUNING) {
        follower->rewind_end = follower->rewind_start;
        follower->stray_writes = role_of(follower)->cache->gate.stray_writes;
        follower->unwritten_before_pruning = follower->applier.items_unwritten;
    } else if (phase == PHASE_COPYING) {
        applier_forget_refusals(&follower->applier);
    }
}

/* Both phases will be run again. But a pruning may be what makes room. */
static bool is_ended_by_full_disk(const struct follower *follower, enum phase phase) {
    return has_unwritten(follower) &&
           (phase == PHASE_COPYING || (phase == PHASE_PRUNING && follower->is_probing));
}

/* While our disk is full, whole prunings take only a small share of the primary's time. */
static void note_whole_pruning(struct follower *follower, int64_t began_at) {
    enum { PAUSE_FACTOR = 10 };
    int64_t now = monotonic_milliseconds();
    follower->probe_until = now + PAUSE_FACTOR * (now - began_at);
}

/* Runs a phase that fetches every key of a listing. */
static void check_keys(struct follower *follower) {
    enum { LOG_READS_PER_STEP = 8 };
    const enum phase phase = follower->phase++;
    const int64_t began_at = monotonic_milliseconds();
    struct upstream *upstream = follower->upstream;
    struct buffer keys = {0};
    uint64_t cursor = 0;
    bool going;
    if (phase == PHASE_REWINDING && follower->rewind_start == follower->rewind_end)
        return;
    begin_check(follower, phase);
    do {
        keys.size = 0;
        going = (phase == PHASE_PRUNING   ? upstream_list_own(upstream, &cursor, &keys)
                 : phase == PHASE_COPYING ? upstream_list(upstream, &cursor, &keys)
                                          : list_logged_keys(follower, &cursor, &keys)) &&
                fetch(follower, &keys);
        for (int reads = 0;
             going && reads < LOG_READS_PER_STEP && (reads == 0 || upstream->lag_bytes); reads++)
            going = read_log(follower);
    } while (going && cursor != 0 && follower->phase > phase &&
             !is_ended_by_full_disk(follower, phase));
    if (!going)
        go_back(follower, phase);
    else if (phase == PHASE_PRUNING && cursor == 0)
        note_whole_pruning(follower, began_at);
    else if (phase == PHASE_REWINDING && cursor == 0)
        follower->rewind_end = follower->rewind_start;
    buffer_free(&keys);
}

static void take_place(struct follower *follower, const struct greeting *greeting) {
    follower->position = greeting->position;
    follower->whole_from = greeting->whole_from;
    follower->rewind_start = greeting->rewind_start;
    follower->rewind_end = greeting->rewind_end;
    follower->phase = PHASE_REWINDING;
    if (!greeting->resumes) {
        go_back(follower, PHASE_PRUNING);
        follower->upstream->full_copies++;
    }
}

static void greet(struct follower *follower) {
    struct upstream *upstream = follower->upstream;
    struct greeting greeting;
    if (!greeting_exchange(&greeting, upstream, role_of(follower)))
        return;
    if (follower->assignment.epoch && follower->assignment.epoch != greeting.epoch) {
        link_fail(&upstream->link, "it is not the primary that was elected");
        return;
    }
    follower->epoch = greeting.epoch;
    uint64_t forced = atomic_exchange(&follower->resync_epoch, 0);
    bool is_forced = forced != 0 && forced == greeting.epoch;
    const char *error =
        is_forced || follower->assignment.is_trusted ? NULL : greeting_objection(&greeting);
    follower->was_held = error != NULL;
    if (!error)
        error = greeting_adopt(&greeting, role_of(follower), !is_forced);
    if (!error)
        error = applier_start(&follower->applier, &greeting.summary,
                              greeting.theirs.flags & HISTORY_UNNAMED, upstream->asked_at);
    if (!error)
        take_place(follower, &greeting);
    end_change(follower, error);
}

/* While our engine cannot store, the link counts as down, though deletes are still applied. An item
 * that it missed may expire meanwhile, and then only the pruning finds the old value. */
static void plan_another_copy(struct follower *follower) {
    follower->upstream->state = LINK_DOWN;
    if (follower->copy_again_at == 0) {
        follower->copy_again_at = upstream_plan_copy(&follower->copy_delay);
    } else if (follower->copy_again_at <= monotonic_milliseconds()) {
        follower->copy_again_at = 0;
        go_back(follower, PHASE_PRUNING);
        follower->is_probing = monotonic_milliseconds() < follower->probe_until;
    }
}

static void note_link_up(struct follower *follower) {
    if (end_change(follower,
                   role_note_copy(role_of(follower), !lacks_items(follower)) ? NULL : ROLE_UNSAVED))
        follower->upstream->state = LINK_UP;
    follower->copy_again_at = follower->copy_delay = 0;
}

/* There may be room by now, or the items may have expired. */
static void retry_refused(struct follower *follower) {
    int64_t now = monotonic_milliseconds();
    struct buffer keys = {0};
    if (now < follower->retry_at)
        return;
    follower->retry_delay = upstream_next_delay(follower->retry_delay);
    follower->retry_at = now + follower->retry_delay;
    if (follower->applier.refusals.has_overflowed) {
        go_back(follower, PHASE_COPYING);
        return;
    }
    refusals_list(&follower->applier.refusals, &keys);
    fetch(follower, &keys);
    buffer_free(&keys);
}

/* Takes one step of the pass. */
static bool check_prefixes(struct follower *follower) {
    struct prefix_check *check = &follower->applier.prefix_check;
    struct buffer listed = {0};
    struct buffer chosen = {0};
    uint64_t cursor = check->cursor;
    bool going = upstream_list_own(follower->upstream, &cursor, &listed);
    prefix_check_choose(check, buffer_span(&listed), &chosen);
    going = going && fetch(follower, &chosen);
    if (going)
        prefix_check_advance(check, cursor);
    buffer_free(&listed);
    buffer_free(&chosen);
    return going;
}

/* The log gets its turn in between, so the link stays up. */
static bool check_prefixes_for_a_while(struct follower *follower) {
    enum { MILLISECONDS = 5 };
    int64_t end = monotonic_milliseconds() + MILLISECONDS;
    bool going = true;
    while (going && prefix_check_is_due(&follower->applier.prefix_check) &&
           monotonic_milliseconds() < end)
        going = check_prefixes(follower);
    return going;
}

static void tail(struct follower *follower) {
    enum { CLOCK_MARGIN = 3 };
    const struct applier *applier = &follower->applier;
    const struct cache *cache = role_of(follower)->cache;
    uint64_t before = follower->position;
    if (cache->gate.stray_writes != follower->stray_writes)
        go_back(follower, PHASE_PRUNING);
    else if (has_unwritten(follower))
        plan_another_copy(follower);
    else if (follower->upstream->state != LINK_UP
                 ? follower->position >= follower->whole_from
                 : role_of(follower)->started_empty && !lacks_items(follower))
        note_link_up(follower);
    else if (lacks_items(follower) && follower->is_needed)
        retry_refused(follower);
    if (!lacks_items(follower))
        follower->retry_delay = 0;
    if (applier->primary_is_unnamed && applier->flush_at &&
        applier->flush_at + CLOCK_MARGIN <= cache_now(cache))
        go_back(follower, PHASE_GREETING);
    if (read_log(follower) && check_prefixes_for_a_while(follower) &&
        follower->phase == PHASE_TAILING && !follower->is_awaited &&
        !prefix_check_is_due(&applier->prefix_check))
        upstream_pause(follower->upstream, follower->position != before);
}

static void note_gone(struct follower *follower) {
    follower->upstream->is_gone = false;
    if (follower->upstream->state == LINK_UP)
        follower->upstream->state = LINK_COPYING;
    follower->phase = PHASE_GREETING;
}

/* On a new link the log is read first, which shows whether the primary is still the same. */
enum link_state follower_run(void *context) {
    struct follower *follower = context;
    struct upstream *upstream = follower->upstream;
    follower->was_held = false;
    if (follower->phase != PHASE_GREETING)
        read_log(follower);
    while (!*upstream->link.error && upstream_sleep(upstream, 0)) {
        if (upstream->is_gone)
            note_gone(follower);
        if (follower->resync_epoch)
            go_back(follower, PHASE_GREETING);
        if (follower->phase == PHASE_GREETING)
            greet(follower);
        else if (follower->phase == PHASE_TAILING)
            tail(follower);
        else
            check_keys(follower);
    }
    return follower->was_held ? LINK_HELD : LINK_DOWN;
}

/* It does not apply to a primary that has restarted since the operator looked. */
bool follower_resync(struct follower *follower) {
    uint64_t epoch = follower->epoch;
    if (follower->upstream->state == LINK_DOWN)
        return false;
    follower->resync_epoch = epoch;
    return true;
}

void follower_assign(struct follower *follower, struct assignment assignment) {
    if (assignment.epoch != follower->assignment.epoch) {
        follower->phase = PHASE_GREETING;
        follower->upstream->is_gone = false;
    }
    follower->assignment = assignment;
}

bool follower_init(struct follower *follower, struct role *role, struct upstream *upstream) {
    *follower = (struct follower){.upstream = upstream};
    return applier_init(&follower->applier, role);
}

void follower_destroy(struct follower *follower) {
    applier_destroy(&follower->applier);
}
