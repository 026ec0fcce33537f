/* How far a server has followed a primary's log, and where that lies in its own log.
 *
 * A replica logs each key that it is sent. So when one replica of a primary is promoted, it and the
 * others can differ only in the keys that either has logged since they last agreed. They exchange
 * just those, in place of a full copy. Any thread may call these functions, and none waits for a
 * disk. */
#ifndef REPLICATION_TIMELINE_H
#define REPLICATION_TIMELINE_H

#include "cache/changes.h"
#include "history.h"

enum { TIMELINE_MARKS = 1024 };

/* When the primary's log ended at `theirs`, ours ended at `ours`. */
struct timeline_mark {
    uint64_t theirs, ours;
    int64_t time; /* in monotonic milliseconds */
};

struct timeline {
    pthread_mutex_t lock;
    struct changes *changes; /* our own log, or NULL */
    struct progress progress;
    uint64_t epoch; /* of the primary that the marks are for, or 0 */
    bool is_own;    /* that primary was this server, so that no marks are needed */
    uint64_t mark_count;
    struct timeline_mark marks[TIMELINE_MARKS]; /* a ring */
};

void timeline_init(struct timeline *timeline, struct changes *changes, struct progress saved);
struct progress timeline_progress(struct timeline *timeline);

/* A replica calls the first when it greets a primary, and the second with each answer. If
 * `is_continued`, that primary's items are a later state of ours. */
void timeline_begin(struct timeline *timeline, uint64_t epoch, uint64_t end, bool is_continued);
void timeline_mark(struct timeline *timeline, uint64_t end);

/* We have every write up to `position` of that primary. */
void timeline_advance(struct timeline *timeline, uint64_t position, bool is_resumable);
/* The progress stays true, but reading on from there would not bring every item. */
void timeline_forbid_resuming(struct timeline *timeline);

/* This server stops being the primary of `epoch`. */
void timeline_step_down(struct timeline *timeline, uint64_t epoch);

/* Finds the place in our own log after which lie all keys in which we may differ from a server that
 * has followed `epoch` up to `position`. False if that is not known, or no longer there. */
bool timeline_find(struct timeline *timeline, uint64_t epoch, uint64_t position, uint64_t *ours);

#endif
