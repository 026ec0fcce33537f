/* Where a server's items came from, which decides whose replica it may become.
 *
 * A term is one run of a primary, from its start or its promotion, and has a random name. A
 * primary's history lists its own term and those before it, and a replica's is a copy of its
 * primary's. A server whose newest term is in a primary's history has an older state of the same
 * data. Any other server may have the only copy of its items. */
#ifndef REPLICATION_HISTORY_H
#define REPLICATION_HISTORY_H

#include "base/buffer.h"

enum { HISTORY_TERMS_MAX = 64, HISTORY_SOURCE_MAX = 255 };

enum {
    HISTORY_REPLICA = 1, /* it has taken no writes from clients since it last followed a primary */
    HISTORY_PARTIAL = 2, /* its first copy is not complete, or some items did not fit */
    HISTORY_UNNAMED = 4, /* its primary has no history, and its one term is that primary's epoch */
};

/* The low bit of a term's name: nobody is made to drop newer writes for it. It began when a replica
 * was started without --replica-of, which may have been a slip; or after a power cut, which may
 * have undone writes that replicas had confirmed. */
enum { TERM_UNASKED = 1 };

/* A server has every acknowledged write up to this position in the log of this epoch. */
struct progress {
    uint64_t epoch; /* 0 if nothing is known */
    uint64_t position;
    bool is_resumable; /* and it has nothing that came from elsewhere since */
    bool is_final;     /* it was that epoch's primary, and stopped there cleanly */
};

/* Zeroed, it is that of a server that has never replicated. */
struct history {
    uint8_t flags;
    uint8_t count;
    uint32_t number;                     /* of the newest term, from 1 */
    uint32_t boot;                       /* if not 0, it has every acknowledged write only while
                                            the machine stays in this boot */
    struct progress progress;            /* the server's own */
    uint64_t terms[HISTORY_TERMS_MAX];   /* the newest first */
    char source[HISTORY_SOURCE_MAX + 1]; /* the address of a replica's primary, or "" */
};

/* The same bytes are saved and sent to replicas. Numbers are big-endian.
 *
 *   0         1       2       3       4       12         20       24
 *   | version | flags | count | state | epoch | position | number | terms | boot | source |
 *
 * Each term has 8 bytes. In the state, 1 stands for is_resumable and 2 for is_final. With 4 the
 * boot is there, in 4 bytes. Eight bytes alone are what a replica of release 1.0.0 saved: its
 * primary's epoch. */
void history_encode(const struct history *history, struct buffer *to);
bool history_decode(struct span bytes, struct history *history);

bool history_equals(const struct history *left, const struct history *right);

/* Of a replica whose primary has no history. */
struct history history_of_epoch(uint64_t epoch);

/* Makes it a primary's. The oldest term may drop out. */
void history_begin_term(struct history *history, uint64_t term);

/* Whether `later` has the newest term of `earlier`. */
bool history_continues(const struct history *later, const struct history *earlier);

/* Whether one of the terms that `later` has added since is TERM_UNASKED. */
bool history_forks_unasked(const struct history *later, const struct history *earlier);

#endif
