/* A number of bytes that all connections share. */
#ifndef SESSION_BUDGET_H
#define SESSION_BUDGET_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

struct budget {
    _Atomic uint64_t used;
    uint64_t limit;
};

static inline void budget_give_back(struct budget *budget, uint64_t bytes) {
    atomic_fetch_sub_explicit(&budget->used, bytes, memory_order_relaxed);
}

static inline bool budget_take(struct budget *budget, uint64_t bytes) {
    if (atomic_fetch_add_explicit(&budget->used, bytes, memory_order_relaxed) + bytes <=
        budget->limit)
        return true;
    budget_give_back(budget, bytes);
    return false;
}

/* Takes any number of bytes, if nobody else has some. */
static inline bool budget_take_alone(struct budget *budget, uint64_t bytes) {
    return atomic_compare_exchange_strong(&budget->used, &(uint64_t){0}, bytes);
}

/* Makes one holder's share `bytes`, whatever the limit: the memory is in use already. */
static inline void budget_set_share(struct budget *budget, uint64_t *share, uint64_t bytes) {
    if (bytes != *share)
        atomic_fetch_add_explicit(&budget->used, bytes - *share, memory_order_relaxed);
    *share = bytes;
}

static inline bool budget_spent(const struct budget *budget) {
    return atomic_load_explicit(&budget->used, memory_order_relaxed) > budget->limit;
}

#endif
