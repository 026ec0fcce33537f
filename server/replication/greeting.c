/* Greeting a primary. */
#include "greeting.h"

#include "base/number.h"
#include "cache/copy.h"
#include "guard.h"

#include <inttypes.h>

bool greeting_exchange(struct greeting *greeting, struct upstream *upstream, struct role *role) {
    struct progress progress = timeline_progress(&role->timeline);
    struct batch_line batch = {0};
    struct span messages = {0};
    struct buffer *line = upstream_request(upstream, "hello");
    if (progress.is_resumable)
        buffer_printf(line, "%" PRIu64 " %" PRIu64, progress.epoch, progress.position);
    if (!upstream_ask(upstream, &batch, &messages))
        return upstream_is_malformed(upstream);
    *greeting = (struct greeting){batch.epoch, batch.end, .ours = role_history(role),
                                  .theirs = history_of_epoch(batch.epoch),
                                  .is_empty = cache_is_empty(role->cache)};
    const struct span *history = &greeting->summary.value;
    if (!message_take(&messages, &greeting->summary) ||
        (history->size > 0 && !history_decode(*history, &greeting->theirs)))
        return upstream_is_malformed(upstream);
    message_take(&messages, &greeting->offer);
    greeting->theirs.boot = 0;
    memcpy(greeting->theirs.source, upstream->address, sizeof upstream->address);
    return true;
}

const char *greeting_objection(const struct greeting *greeting) {
    return greeting->is_empty ? NULL
                              : guard_objection(&greeting->ours, &greeting->theirs,
                                                &greeting->summary, greeting->epoch);
}

/* A primary that stopped cleanly, and a replica that had all of its log, do not differ at all. */
static bool find_rewind(struct greeting *greeting, struct role *role, struct progress progress) {
    uint64_t fork = get_big_endian(greeting->offer.value.bytes, sizeof fork);
    if (greeting->offer.flags & RESUME_FINAL && progress.position == fork)
        return true;
    if (!timeline_find(&role->timeline, progress.epoch,
                       progress.position < fork ? progress.position : fork,
                       &greeting->rewind_start))
        return false;
    greeting->rewind_end = changes_end(role->cache->changes);
    return true;
}

static bool find_place(struct greeting *greeting, struct role *role) {
    struct progress progress = timeline_progress(&role->timeline);
    if (greeting->offer.kind != MESSAGE_RESUME || greeting->offer.value.size != sizeof(uint64_t) ||
        !progress.is_resumable)
        return false;
    if (progress.epoch != greeting->epoch && !find_rewind(greeting, role, progress))
        return false;
    greeting->position = greeting->offer.cas;
    greeting->whole_from = progress.epoch == greeting->epoch ? 0 : greeting->end;
    return true;
}

const char *greeting_adopt(struct greeting *greeting, struct role *role, bool may_resume) {
    struct history *theirs = &greeting->theirs;
    bool is_continued =
        !(greeting->ours.flags & HISTORY_PARTIAL) && history_continues(theirs, &greeting->ours);
    bool is_whole = is_continued && !greeting->is_empty;
    greeting->position = greeting->end;
    greeting->resumes = may_resume && is_whole && find_place(greeting, role);
    if (!greeting->resumes)
        timeline_forbid_resuming(&role->timeline);
    timeline_begin(&role->timeline, greeting->epoch, greeting->end, is_continued);
    theirs->flags |= HISTORY_REPLICA | (is_whole ? 0 : HISTORY_PARTIAL);
    return role_set_history(role, theirs) ? NULL : ROLE_UNSAVED;
}
