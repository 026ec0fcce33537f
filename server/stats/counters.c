/* What the server counts. */
#include "counters.h"

#include <stdlib.h>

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

uint64_t counters_total(struct counter_registry *registry, enum counter counter) {
    pthread_mutex_lock(&registry->lock);
    uint64_t total = sum_slot(registry, counter) - registry->at_reset.slots[counter];
    pthread_mutex_unlock(&registry->lock);
    return total;
}

void counters_reset(struct counter_registry *registry) {
    pthread_mutex_lock(&registry->lock);
    for (unsigned slot = 0; slot < COUNTER_SLOTS; slot++)
        registry->at_reset.slots[slot] = sum_slot(registry, slot);
    pthread_mutex_unlock(&registry->lock);
}

void count_latency(struct counters *counters, int64_t nanoseconds,
                   const uint32_t answered[TIMED_COMMANDS]) {
    unsigned bucket = 0;
    for (int64_t bound = 1000; nanoseconds > bound && bucket < LATENCY_BUCKETS - 1; bound *= 4)
        bucket++;
    for (enum timed_command command = 0; command < TIMED_COMMANDS; command++)
        if (answered[command] > 0) {
            count_many(counters, latency_slot(command, bucket), answered[command]);
            count_many(counters, latency_slot(command, LATENCY_BUCKETS),
                       (uint64_t)nanoseconds * answered[command]);
        }
}
