/* What a write that has been made still waits for, before it may be acknowledged. */
#ifndef CACHE_COMMIT_H
#define CACHE_COMMIT_H

#include <plugcached/engine.h>

/* Zeroed, it waits for nothing. */
struct commit {
    pc_ticket ticket;  /* the engine's */
    uint64_t position; /* in the replication log, for the gate */
};

static inline bool commit_is_pending(struct commit commit) {
    return (commit.ticket | commit.position) != 0;
}

/* Makes *all wait for `one` too. */
static inline void commit_include(struct commit *all, struct commit one) {
    if (one.ticket > all->ticket)
        all->ticket = one.ticket;
    if (one.position > all->position)
        all->position = one.position;
}

#endif
