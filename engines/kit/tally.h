/* A number that many threads change and that orders nothing: a statistic, or a hint. */
#ifndef KIT_TALLY_H
#define KIT_TALLY_H

#include <stdatomic.h>
#include <stdint.h>

typedef _Atomic uint64_t tally;

/* Returns the new value. */
static inline uint64_t tally_add(tally *number, uint64_t amount) {
    return atomic_fetch_add_explicit(number, amount, memory_order_relaxed) + amount;
}

static inline void tally_subtract(tally *number, uint64_t amount) {
    atomic_fetch_sub_explicit(number, amount, memory_order_relaxed);
}

static inline uint64_t tally_get(const tally *number) {
    return atomic_load_explicit(number, memory_order_relaxed);
}

static inline void tally_set(tally *number, uint64_t value) {
    atomic_store_explicit(number, value, memory_order_relaxed);
}

#endif
