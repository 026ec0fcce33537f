/* A server's progress, and the marks that relate two logs. */
#include "timeline.h"

#include "base/clock.h"

/* In milliseconds. A write is visible a moment before it is logged, so a replica may get it early.
 * LOGGING_DELAY is far more than that moment. */
enum { MARK_INTERVAL = 250, LOGGING_DELAY = 500 };

static struct timeline_mark *mark_at(struct timeline *timeline, uint64_t number) {
    return &timeline->marks[number % TIMELINE_MARKS];
}

static void add_mark(struct timeline *timeline, uint64_t end) {
    if (timeline->changes)
        *mark_at(timeline, timeline->mark_count++) =
            (struct timeline_mark){end, changes_end(timeline->changes), monotonic_milliseconds()};
}

void timeline_init(struct timeline *timeline, struct changes *changes, struct progress saved) {
    *timeline =
        (struct timeline){.lock = PTHREAD_MUTEX_INITIALIZER, .changes = changes, .progress = saved};
    if (saved.is_final) {
        timeline->epoch = saved.epoch;
        add_mark(timeline, saved.position);
    }
}

struct progress timeline_progress(struct timeline *timeline) {
    pthread_mutex_lock(&timeline->lock);
    struct progress progress = timeline->progress;
    pthread_mutex_unlock(&timeline->lock);
    return progress;
}

void timeline_begin(struct timeline *timeline, uint64_t epoch, uint64_t end, bool is_continued) {
    pthread_mutex_lock(&timeline->lock);
    struct progress *progress = &timeline->progress;
    if (progress->epoch != epoch)
        *progress = is_continued
                        ? (struct progress){progress->epoch, .position = progress->position}
                        : (struct progress){0};
    if (timeline->epoch != epoch) {
        timeline->epoch = epoch;
        timeline->is_own = false;
        timeline->mark_count = 0;
        add_mark(timeline, end);
    }
    pthread_mutex_unlock(&timeline->lock);
}

void timeline_mark(struct timeline *timeline, uint64_t end) {
    pthread_mutex_lock(&timeline->lock);
    if (timeline->mark_count > 0 &&
        mark_at(timeline, timeline->mark_count - 1)->time + MARK_INTERVAL <=
            monotonic_milliseconds())
        add_mark(timeline, end);
    pthread_mutex_unlock(&timeline->lock);
}

void timeline_advance(struct timeline *timeline, uint64_t position, bool is_resumable) {
    pthread_mutex_lock(&timeline->lock);
    timeline->progress = (struct progress){timeline->epoch, position, .is_resumable = is_resumable};
    pthread_mutex_unlock(&timeline->lock);
}

void timeline_forbid_resuming(struct timeline *timeline) {
    pthread_mutex_lock(&timeline->lock);
    timeline->progress.is_resumable = timeline->progress.is_final = false;
    pthread_mutex_unlock(&timeline->lock);
}

void timeline_step_down(struct timeline *timeline, uint64_t epoch) {
    pthread_mutex_lock(&timeline->lock);
    timeline->progress =
        (struct progress){epoch, changes_end(timeline->changes), .is_resumable = true};
    timeline->epoch = epoch;
    timeline->is_own = true;
    pthread_mutex_unlock(&timeline->lock);
}

static bool find_mark(struct timeline *timeline, uint64_t position, uint64_t *ours) {
    uint64_t oldest =
        timeline->mark_count > TIMELINE_MARKS ? timeline->mark_count - TIMELINE_MARKS : 0;
    const struct timeline_mark *reached = NULL;
    for (uint64_t number = timeline->mark_count; number-- > oldest;) {
        const struct timeline_mark *mark = mark_at(timeline, number);
        if (!reached && mark->theirs <= position)
            reached = mark;
        if (reached && (number == 0 || mark->time + LOGGING_DELAY <= reached->time)) {
            *ours = mark->ours;
            return true;
        }
    }
    return false;
}

bool timeline_find(struct timeline *timeline, uint64_t epoch, uint64_t position, uint64_t *ours) {
    pthread_mutex_lock(&timeline->lock);
    *ours = position;
    bool found = timeline->changes && timeline->epoch == epoch &&
                 timeline->progress.epoch == epoch && timeline->progress.is_resumable &&
                 (timeline->is_own || find_mark(timeline, position, ours));
    pthread_mutex_unlock(&timeline->lock);
    return found && changes_are_keys_from(timeline->changes, *ours);
}
