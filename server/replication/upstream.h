/* The server that this one takes items from, its primary or its peer, and the requests for them. */
#ifndef REPLICATION_UPSTREAM_H
#define REPLICATION_UPSTREAM_H

#include "cache/cache.h"
#include "client/link.h"
#include "history.h"
#include "stream.h"

/* As `stats` shows it. */
enum link_state {
    LINK_DOWN,
    LINK_COPYING,
    LINK_UP,
    LINK_HELD, /* following this primary could lose the only copy of our items */
};

enum { FETCH_BYTES = 32 << 10 };

/* Only the thread that follows changes it. Others may read the atomic fields. */
struct upstream {
    struct cache *cache;
    char address[HISTORY_SOURCE_MAX + 1];
    int cancel; /* a descriptor that is readable once the thread has to end */
    struct link link;
    pc_time asked_at; /* when the last request was sent */
    bool is_gone;     /* it answered GONE; the caller clears this */
    int pause;        /* in milliseconds */

    _Atomic enum link_state state;
    _Atomic uint64_t lag_bytes, full_copies;
    _Atomic int64_t caught_up_at; /* in monotonic milliseconds */
};

/* Starts a request. Append its arguments to the buffer that this returns. */
struct buffer *upstream_request(struct upstream *upstream, const char *verb);
/* Sends it. The messages last until the next one. */
bool upstream_ask(struct upstream *upstream, struct batch_line *batch, struct span *messages);
bool upstream_is_malformed(struct upstream *upstream);

/* These two append messages of MESSAGE_KEY, and move on a cursor that starts and ends at 0. */
bool upstream_list(struct upstream *upstream, uint64_t *cursor, struct buffer *keys);
bool upstream_list_own(struct upstream *upstream, uint64_t *cursor, struct buffer *keys);

/* Asks for each key of such messages, and gives the answers to `apply`. */
bool upstream_fetch(struct upstream *upstream, const struct buffer *keys,
                    bool (*apply)(void *context, struct span messages), void *context);

/* False once the thread has to end. */
bool upstream_sleep(const struct upstream *upstream, int milliseconds);
/* Between reads of the log: short while they bring something, and ever longer while they do not. */
void upstream_pause(struct upstream *upstream, bool had_news);

/* The wait in milliseconds before another try at storing items, given the last one or 0. */
int upstream_next_delay(int delay);
/* For when our engine has failed to store. Lengthens *delay, logs the failure if that was 0, and
 * returns when to copy again, in monotonic milliseconds. */
int64_t upstream_plan_copy(int *delay);

const char *upstream_state_name(const struct upstream *upstream);
void upstream_report(const struct upstream *upstream, pc_emit *emit, void *context);

#endif
