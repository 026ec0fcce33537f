/* What a disk engine tells the operator: its counts of events, and its failures. */
#ifndef KIT_EVENTS_H
#define KIT_EVENTS_H

#include "tally.h"

#include <plugcached/engine.h>

enum event {
    EVENT_EVICTION,
    EVENT_EVICTED_UNFETCHED,
    EVENT_RECLAIMED,
    EVENT_EXPIRED_UNFETCHED,
    EVENT_GET_EXPIRED,
    EVENT_GET_FLUSHED,
    EVENT_WRITE_ERROR,
    EVENT_READ_ERROR,
    EVENT_DAMAGE,
    EVENT_CHECKPOINT,
    EVENT_JOURNAL_WRITE,
    EVENT_SYNC,
    EVENT_KINDS
};

struct events {
    const pc_host *host;
    const char *path; /* of the database */
    tally counts[EVENT_KINDS];
    _Atomic pc_time logged_at;
};

static inline void events_count(struct events *events, enum event event) {
    tally_add(&events->counts[event], 1);
}

/* An item that had expired or was flushed is gone, or else a live one was evicted. */
void events_count_removal(struct events *events, bool was_dead, bool was_fetched);

/* Counts a failure, and logs "cannot WHAT PATH: WHY" unless one was logged a moment ago. */
void events_fail(struct events *events, enum event event, const char *what, const char *why);

/* The same, without counting. */
void events_note(struct events *events, const char *what, const char *why);

void events_report(const struct events *events, pc_emit *emit, void *context);
void events_reset(struct events *events);

#endif
