/* Reading ahead: threads that look keys up in the backend only so that their pages are in memory
 * when the server asks. It works for any backend. The threads start when they are first needed. */
#ifndef KIT_READ_AHEAD_H
#define KIT_READ_AHEAD_H

#include "database.h"

enum { READERS_MAX = 32, RECENT_SLOTS = 1 << 16 };

struct read_ahead {
    struct database *database;
    _Atomic uint32_t recent[RECENT_SLOTS]; /* marks of the keys that were read a moment ago */

    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t has_work;
    struct read_job *first, *last; /* those with keys that no reader has taken */
    size_t bytes;                  /* in all unfinished jobs */
    unsigned reader_count, idle_count;
    bool is_stopping;
    pthread_t readers[READERS_MAX];
};

/* The memory must be zeroed. */
void read_ahead_init(struct read_ahead *read_ahead, struct database *database);
void read_ahead_stop(struct read_ahead *read_ahead);

/* As `start` of engine.h's "read_ahead". */
bool read_ahead_start(struct read_ahead *read_ahead, pc_item *const items[], size_t count,
                      uint32_t flags, pc_ready *ready, void *context);

#endif
