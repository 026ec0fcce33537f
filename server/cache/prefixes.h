/* Counts for each key prefix, for `stats detail`. They take a lock, and so are off until asked
 * for. Prefixes past the limits are not counted. */
#ifndef CACHE_PREFIXES_H
#define CACHE_PREFIXES_H

#include "base/span.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>

enum { PREFIXES_MAX = 4096, PREFIX_SIZE_MAX = 250 };
enum prefix_event { PREFIX_HIT, PREFIX_MISS, PREFIX_SET, PREFIX_DELETE, PREFIX_EVENTS };

struct prefix {
    struct span name;
    uint64_t counts[PREFIX_EVENTS];
};

struct prefixes {
    _Atomic bool enabled;
    char delimiter;
    pthread_mutex_t lock;
    struct prefix **sorted; /* room for PREFIXES_MAX, or NULL while there are none */
    size_t count;
};

/* With a delimiter, counting starts at once. NULL stands for a colon. */
void prefixes_init(struct prefixes *prefixes, const char *delimiter);
void prefixes_clear(struct prefixes *prefixes);
void prefixes_count(struct prefixes *prefixes, struct span key, enum prefix_event event);

typedef void prefix_visit(void *context, const struct prefix *prefix);
void prefixes_list(struct prefixes *prefixes, prefix_visit *visit, void *context);

static inline bool prefixes_enabled(const struct prefixes *prefixes) {
    return atomic_load_explicit(&prefixes->enabled, memory_order_relaxed);
}

#endif
