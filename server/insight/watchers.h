/* The clients of `watch`, and the lines that wait for each. A line that finds no room is counted
 * and dropped, so nobody waits for a watcher. Any thread may call these. */
#ifndef INSIGHT_WATCHERS_H
#define INSIGHT_WATCHERS_H

#include "base/buffer.h"
#include "base/wait_list.h"

enum watch_kind {
    WATCH_FETCHERS = 1,
    WATCH_MUTATIONS = 2,
    WATCH_EVICTIONS = 4,
    WATCH_DELETIONS = 8,
    WATCH_CONNECTIONS = 16,
};

enum { WATCHERS_MAX = 20, WATCHER_BYTES = 256 << 10 };

struct watcher;

struct watchers {
    _Atomic unsigned kinds; /* that anyone watches */
    pthread_mutex_t lock;
    struct watcher *each[WATCHERS_MAX];
    struct buffer line;
    uint64_t last_id, sent, skipped;
    struct wait_list waiting; /* the topic is 0 */
};
#define WATCHERS_INITIALIZER \
    { .lock = PTHREAD_MUTEX_INITIALIZER, .waiting = WAIT_LIST_INITIALIZER }

/* NULL if there are too many, or memory ran out. */
struct watcher *watchers_add(struct watchers *watchers, unsigned kinds);
void watchers_remove(struct watchers *watchers, struct watcher *watcher);

bool watchers_have_lines(struct watchers *watchers, const struct watcher *watcher);
/* Moves the watcher's lines to the end of `to`. Returns whether it had any. */
bool watchers_take(struct watchers *watchers, struct watcher *watcher, struct buffer *to);

static inline bool watchers_want(const struct watchers *watchers, unsigned kinds) {
    return atomic_load_explicit(&watchers->kinds, memory_order_relaxed) & kinds;
}

/* A line has its time and number, the type, the key unless that is empty, and then the rest. */
void watchers_tell(struct watchers *watchers, enum watch_kind kind, const char *type,
                   struct span key, const char *format, ...) PC_PRINTF(5, 6);

void watchers_report(struct watchers *watchers, pc_emit *emit, void *context);

#endif
