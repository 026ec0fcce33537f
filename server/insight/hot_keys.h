/* The busiest keys of the last moments, by requests and by bytes, from a sample of the requests.
 *
 * Each ranking is a small hash table in which keys compete. One that is not in it weakens the
 * weakest of its bucket, and takes that place when nothing is left of it. Counts fade by a tenth
 * each second. */
#ifndef INSIGHT_HOT_KEYS_H
#define INSIGHT_HOT_KEYS_H

#include "base/span.h"

#include <plugcached/engine.h>

struct hot_keys;

/* One thread's choice of requests. It takes all of a few, and ever fewer of many. Zeroed, it takes
 * the first. */
struct request_sampler {
    int32_t countdown;
    uint32_t shift; /* one in 2^shift is taken */
    uint32_t taken;
    int64_t since; /* in monotonic milliseconds */
    uint64_t random;
};

struct hot_keys *hot_keys_create(void);
void hot_keys_destroy(struct hot_keys *hot);

static inline bool request_is_sampled(struct request_sampler *sampler) {
    return --sampler->countdown < 0;
}

/* For a request that is sampled. `hash` is its key's. */
void hot_keys_note(struct hot_keys *hot, struct request_sampler *sampler, uint64_t hash,
                   struct span key, uint64_t bytes);

void hot_keys_report(struct hot_keys *hot, pc_emit *emit, void *context);

#endif
