/* What the server counts. Each thread has its own set, so counting shares no memory; a reader
 * adds the sets up. */
#ifndef STATS_COUNTERS_H
#define STATS_COUNTERS_H

#include <plugcached/engine.h>
#include <pthread.h>
#include <stdatomic.h>

enum timed_command {
    TIMED_GET,
    TIMED_SET,
    TIMED_DELETE,
    TIMED_INCR,
    TIMED_TOUCH,
    TIMED_OTHER,
    TIMED_COMMANDS
};

/* Each named counter has a row in catalog.c. */
enum counter {
    /* These are also counted for each slab class. */
    COUNT_GET_HITS,
    COUNT_CMD_SET,
    COUNT_DELETE_HITS,
    COUNT_INCR_HITS,
    COUNT_DECR_HITS,
    COUNT_CAS_HITS,
    COUNT_CAS_BADVAL,
    COUNT_TOUCH_HITS,
    GROUP_COUNTERS,

    COUNT_CMD_GET = GROUP_COUNTERS,
    COUNT_CMD_FLUSH,
    COUNT_CMD_TOUCH,
    COUNT_CMD_META,
    COUNT_GET_MISSES,
    COUNT_DELETE_MISSES,
    COUNT_INCR_MISSES,
    COUNT_DECR_MISSES,
    COUNT_CAS_MISSES,
    COUNT_TOUCH_MISSES,
    COUNT_STORE_TOO_LARGE,
    COUNT_STORE_NO_MEMORY,
    COUNT_TOTAL_ITEMS,
    COUNT_AUTH_CMDS,
    COUNT_AUTH_ERRORS,
    COUNT_BYTES_READ,
    COUNT_BYTES_WRITTEN,
    COUNT_TOTAL_CONNECTIONS,
    COUNT_REJECTED_CONNECTIONS,
    COUNT_LISTEN_DISABLED,
    COUNT_LISTEN_DISABLED_US,
    COUNT_CONN_YIELDS,
    COUNT_IDLE_KICKS,
    COUNT_STALLED_KICKS,
    COUNT_READ_BUF_WAITS,
    COUNT_BACKPRESSURE_WAITS,
    COUNT_READ_AHEAD_WAITS,
    COUNT_READ_BUF_OOM,
    COUNT_RESPONSE_OOM,
    COUNT_MALLOC_FAILS,
    COUNT_SSL_HANDSHAKE_ERRORS,
    COUNT_CRAWLER_STARTS,
    NAMED_COUNTERS,

    /* How long each command took: a count for each power of four microseconds, then the sum. */
    COUNT_LATENCY_FIRST = NAMED_COUNTERS,
    LATENCY_BUCKETS = 12,
    COUNTERS = COUNT_LATENCY_FIRST + TIMED_COMMANDS * (LATENCY_BUCKETS + 1),

    COUNTER_SLOTS = COUNTERS + (PC_GROUP_MAX + 1) * GROUP_COUNTERS,
};

struct counters {
    _Atomic uint64_t slots[COUNTER_SLOTS];
    struct counters *next;
};

struct counter_totals {
    uint64_t slots[COUNTER_SLOTS];
};

/* All the sets. A reset only notes the present totals, since no thread may write another's. */
struct counter_registry {
    pthread_mutex_t lock;
    struct counters *first;
    struct counter_totals at_reset;
};

/* Returns a new set for one thread, which lasts as long as the registry, or NULL. */
struct counters *counters_add(struct counter_registry *registry);
void counters_free_all(struct counter_registry *registry);
void counters_sum(struct counter_registry *registry, struct counter_totals *totals);
void counters_reset(struct counter_registry *registry);

/* For a counter that is not counted by slab class. */
uint64_t counters_total(struct counter_registry *registry, enum counter counter);

void count_latency(struct counters *counters, int64_t nanoseconds,
                   const uint32_t answered[TIMED_COMMANDS]);

/* The bucket after the last is the sum, in nanoseconds. */
static inline unsigned latency_slot(enum timed_command command, unsigned bucket) {
    return COUNT_LATENCY_FIRST + command * (LATENCY_BUCKETS + 1) + bucket;
}

static inline unsigned counter_slot(enum counter counter, unsigned group) {
    return COUNTERS + group % (PC_GROUP_MAX + 1) * GROUP_COUNTERS + counter;
}

/* Only one thread writes a set, so this needs no atomic addition. */
static inline void count_many(struct counters *counters, unsigned slot, uint64_t amount) {
    uint64_t before = atomic_load_explicit(&counters->slots[slot], memory_order_relaxed);
    atomic_store_explicit(&counters->slots[slot], before + amount, memory_order_relaxed);
}

static inline void count_one(struct counters *counters, enum counter counter) {
    count_many(counters, counter, 1);
}

static inline void count_in_group(struct counters *counters, enum counter counter, unsigned group) {
    count_many(counters, counter_slot(counter, group), 1);
}

#endif
