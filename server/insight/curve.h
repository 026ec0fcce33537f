/* The hit ratio to expect with less or more memory.
 *
 * The keys whose hashes are below a bound are a fair sample, and a cache that gets just those
 * behaves as the real one would with as many times the memory: SHARDS (Waldspurger and others, FAST
 * 2015). The bound is halved when the sample outgrows its table, or takes too much time. Each
 * miniature's misses are compared with those of the one that stands for the real cache, which
 * cancels much of the sample's error. Any thread may call these. */
#ifndef INSIGHT_CURVE_H
#define INSIGHT_CURVE_H

#include <plugcached/engine.h>
#include <pthread.h>
#include <stdatomic.h>

struct curve {
    _Atomic uint64_t highest; /* hash in the sample */
    struct curve_state *state;
    void *memory; /* in which that lies, aligned */
};

/* What the real cache has counted. */
struct curve_facts {
    uint64_t memory_limit;
    uint64_t gets, misses;
    uint64_t flushes;
    uint64_t item_size; /* the mean, as stored, if an engine may change sizes; else 0 */
};

/* False if memory ran out. Destroy it either way. */
bool curve_init(struct curve *curve, uint64_t memory_limit);
void curve_destroy(struct curve *curve);

static inline bool curve_samples(const struct curve *curve, uint64_t hash) {
    return hash <= atomic_load_explicit(&curve->highest, memory_order_relaxed);
}

/* For a key that it samples. The item is NULL after a miss. */
void curve_note_get(struct curve *curve, uint64_t hash, const pc_item *item, pc_time now);
void curve_note_store(struct curve *curve, uint64_t hash, const pc_item *item, pc_time now);
void curve_note_removal(struct curve *curve, uint64_t hash, pc_time now);

/* Call this each second, and after a flush or a change of the limit. */
void curve_update(struct curve *curve, struct curve_facts facts, pc_time now);
/* When the real counts have gone back to 0. */
void curve_reset(struct curve *curve);

/* Unless `is_anchored`, the real cache's misses do not depend on its memory, and play no part. */
void curve_report(struct curve *curve, bool is_anchored, pc_emit *emit, void *context);

#endif
