/* What the server counts. */
#include "counters.h"

#include <stdlib.h>

const char *counter_name(enum counter counter) {
    static const char *const names[NAMED_COUNTERS] = {
        [COUNT_GET_HITS] = "get_hits",
        [COUNT_CMD_SET] = "cmd_set",
        [COUNT_DELETE_HITS] = "delete_hits",
        [COUNT_INCR_HITS] = "incr_hits",
        [COUNT_DECR_HITS] = "decr_hits",
        [COUNT_CAS_HITS] = "cas_hits",
        [COUNT_CAS_BADVAL] = "cas_badval",
        [COUNT_TOUCH_HITS] = "touch_hits",
        [COUNT_CMD_GET] = "cmd_get",
        [COUNT_CMD_FLUSH] = "cmd_flush",
        [COUNT_CMD_TOUCH] = "cmd_touch",
        [COUNT_CMD_META] = "cmd_meta",
        [COUNT_GET_MISSES] = "get_misses",
        [COUNT_DELETE_MISSES] = "delete_misses",
        [COUNT_INCR_MISSES] = "incr_misses",
        [COUNT_DECR_MISSES] = "decr_misses",
        [COUNT_CAS_MISSES] = "cas_misses",
        [COUNT_TOUCH_MISSES] = "touch_misses",
        [COUNT_STORE_TOO_LARGE] = "store_too_large",
        [COUNT_STORE_NO_MEMORY] = "store_no_memory",
        [COUNT_TOTAL_ITEMS] = "total_items",
        [COUNT_AUTH_CMDS] = "auth_cmds",
        [COUNT_AUTH_ERRORS] = "auth_errors",
        [COUNT_BYTES_READ] = "bytes_read",
        [COUNT_BYTES_WRITTEN] = "bytes_written",
        [COUNT_TOTAL_CONNECTIONS] = "total_connections",
        [COUNT_REJECTED_CONNECTIONS] = "rejected_connections",
        [COUNT_LISTEN_DISABLED] = "listen_disabled_num",
        [COUNT_LISTEN_DISABLED_US] = "time_in_listen_disabled_us",
        [COUNT_CONN_YIELDS] = "conn_yields",
        [COUNT_IDLE_KICKS] = "idle_kicks",
        [COUNT_STALLED_KICKS] = "stalled_kicks",
        [COUNT_READ_BUF_WAITS] = "read_buf_waits",
        [COUNT_BACKPRESSURE_WAITS] = "backpressure_waits",
        [COUNT_READ_BUF_OOM] = "read_buf_oom",
        [COUNT_RESPONSE_OOM] = "response_obj_oom",
        [COUNT_MALLOC_FAILS] = "malloc_fails",
        [COUNT_SSL_HANDSHAKE_ERRORS] = "ssl_handshake_errors",
        [COUNT_CRAWLER_STARTS] = "lru_crawler_starts",
    };
    return names[counter];
}

struct counters *counters_add(struct counter_registry *registry) {
    struct counters *counters = calloc(1, sizeof *counters);
    if (!counters)
        return NULL;
    pthread_mutex_lock(&registry->lock);
    counters->next = registry->first;
    registry->first = counters;
    pthread_mutex_unlock(&registry->lock);
    return counters;
}

void counters_free_all(struct counter_registry *registry) {
    while (registry->first) {
        struct counters *counters = registry->first;
        registry->first = counters->next;
        free(counters);
    }
}

static uint64_t sum_slot(const struct counter_registry *registry, unsigned slot) {
    uint64_t sum = 0;
    for (const struct counters *counters = registry->first; counters; counters = counters->next)
        sum += atomic_load_explicit(&counters->slots[slot], memory_order_relaxed);
    return sum;
}

void counters_sum(struct counter_registry *registry, struct counter_totals *totals) {
    pthread_mutex_lock(&registry->lock);
    for (unsigned slot = 0; slot < COUNTER_SLOTS; slot++)
        totals->slots[slot] = sum_slot(registry, slot) - registry->at_reset.slots[slot];
    pthread_mutex_unlock(&registry->lock);
    for (unsigned group = 0; group <= PC_GROUP_MAX; group++)
        for (enum counter counter = 0; counter < GROUP_COUNTERS; counter++)
            totals->slots[counter] += totals->slots[counter_slot(counter, group)];
}

void counters_reset(struct counter_registry *registry) {
    pthread_mutex_lock(&registry->lock);
    for (unsigned slot = 0; slot < COUNTER_SLOTS; slot++)
        registry->at_reset.slots[slot] = sum_slot(registry, slot);
    pthread_mutex_unlock(&registry->lock);
}

void count_latency(struct counters *counters, int64_t nanoseconds, uint64_t requests) {
    unsigned bucket = 0;
    for (int64_t bound = 1000; nanoseconds > bound && bucket < LATENCY_BUCKETS - 1; bound *= 4)
        bucket++;
    count_many(counters, COUNT_LATENCY_FIRST + bucket, requests);
    count_many(counters, COUNT_LATENCY_NANOSECONDS, (uint64_t)nanoseconds * requests);
}
