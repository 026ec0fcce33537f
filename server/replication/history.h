/* Where a server's items came from, which decides whose replica it may become.
 *
 * A term is the time from one promotion to the next, and has a random name. A primary's history
 * lists its own term and those before it, and a replica's is a copy of its primary's. A replica
 * whose newest term is in a primary's history holds an older state of the same data. Any other
 * replica may hold the only copy of its items. */
#ifndef REPLICATION_HISTORY_H
#define REPLICATION_HISTORY_H

#include "base/buffer.h"

enum { HISTORY_TERMS_MAX = 64, HISTORY_SOURCE_MAX = 255 };

enum {
    HISTORY_REPLICA = 1, /* it has taken no writes from clients since it last followed a primary */
    HISTORY_PARTIAL = 2, /* its first copy is not complete */
    HISTORY_UNNAMED = 4, /* its primary has no history, and its one term is that primary's epoch */
};

/* Zeroed, it is that of a server that has never replicated. */
struct history {
    uint8_t flags;
    uint8_t count;
    uint64_t terms[HISTORY_TERMS_MAX];   /* the newest first */
    char source[HISTORY_SOURCE_MAX + 1]; /* a replica's --replica-of, or "" if that is unknown */
};

/* The same bytes are saved and sent to replicas. Numbers are big-endian.
 *
 *   0         1       2       3
 *   | version | flags | count | the terms, 8 bytes each | source |
 *
 * Eight bytes alone are what a replica of release 1.0.0 saved: its primary's epoch. */
void history_encode(const struct history *history, struct buffer *to);
bool history_decode(struct span bytes, struct history *history);

/* Of a replica whose primary has no history. */
struct history history_of_epoch(uint64_t epoch);

/* Makes it a primary's. The oldest term may drop out. */
void history_begin_term(struct history *history, uint64_t term);

/* Whether `later` has the newest term of `earlier`. */
bool history_continues(const struct history *later, const struct history *earlier);

#endif
