/* Series of calls that several rules make, all through the model. */
#ifndef CHECK_WORKLOAD_H
#define CHECK_WORKLOAD_H

#include "model_writes.h"

/* Tries a change under every condition, met and unmet, on an absent and on a present key. Returns
 * how often it succeeded. */
unsigned try_conditions(struct trial *trial, struct change change);

enum { WORKLOAD_KEYS = 8 };

struct workload {
    struct known *keys[WORKLOAD_KEYS];
};

struct workload workload_named(struct trial *trial, const char *stem);

/* Random calls of every kind but flush. */
void work_randomly(struct trial *trial, const struct workload *workload, unsigned calls);

/* Every kind of call on a key that must be absent. */
void probe_absent(struct trial *trial, void (*make_absent)(struct trial *, struct known *));

#endif
