/* Choosing the sample, and weighing what the miniatures find. */
#include "curve.h"

#include "miniature.h"

#include <stdio.h>
#include <stdlib.h>

/* REAL is the miniature that has the real cache's size. */
enum { REAL = 2, ITEM_OVERHEAD = 32, SHIFT_MAX = 40 };

/* A sampled request takes up to a microsecond. */
enum { REQUESTS_PER_SECOND = 8000, REQUESTS_IN_A_BURST = 1 << 20 };

enum { HALF_LIFE = 3600, FEWEST_GETS = 2000, FEWEST_ITEMS = 20 };

struct counts {
    double gets, misses; /* the real ones */
    double sampled_gets;
    double missed[MINIATURES]; /* scaled up */
};

struct curve_state {
    pthread_mutex_t lock;
    unsigned shift; /* one key in 2^shift is sampled */
    int64_t allowance;
    pc_time allowed_at, halved_at;
    double compression; /* how many bytes of items a byte of memory holds */
    struct curve_facts facts;
    struct counts counts;
    struct miniatures miniatures;
};

static uint64_t size_at(const struct curve_state *state, size_t cache) {
    return state->facts.memory_limit >> REAL << cache;
}

/* With `empties`, every key is forgotten. */
static void resize(struct curve *curve, bool empties) {
    struct curve_state *state = curve->state;
    uint64_t capacities[MINIATURES];
    for (size_t cache = 0; cache < MINIATURES; cache++)
        capacities[cache] =
            (uint64_t)((double)size_at(state, cache) * state->compression) >> state->shift;
    curve->highest = UINT64_MAX >> state->shift;
    miniatures_resize(&state->miniatures, empties ? 0 : curve->highest, capacities);
}

bool curve_init(struct curve *curve, uint64_t memory_limit) {
    struct curve_state *state = calloc(1, sizeof *state + _Alignof(struct curve_state));
    curve->memory = state;
    if (!state)
        return false;
    state = curve->state =
        (void *)((char *)state + -(uintptr_t)state % _Alignof(struct curve_state));
    pthread_mutex_init(&state->lock, NULL);
    state->facts.memory_limit = memory_limit;
    state->compression = 1;
    resize(curve, false);
    return true;
}

void curve_destroy(struct curve *curve) {
    free(curve->memory);
}

static void refill_allowance(struct curve_state *state, pc_time now) {
    state->allowance +=
        (now > state->allowed_at ? now - state->allowed_at : 0) * REQUESTS_PER_SECOND;
    if (state->allowance > REQUESTS_IN_A_BURST)
        state->allowance = REQUESTS_IN_A_BURST;
    state->allowed_at = now;
}

/* Takes the lock, and returns whether the key is still sampled. */
static bool begin(struct curve *curve, uint64_t hash, pc_time now) {
    struct curve_state *state = curve->state;
    pthread_mutex_lock(&state->lock);
    refill_allowance(state, now);
    bool is_costly = --state->allowance < 0;
    if ((is_costly || state->miniatures.each[MINIATURES - 1].items > SAMPLED_KEYS / 5 * 3) &&
        state->shift < SHIFT_MAX) {
        state->shift++;
        state->allowance = is_costly ? 4 * (int64_t)REQUESTS_PER_SECOND : state->allowance;
        resize(curve, false);
    }
    return hash != 0 && hash <= curve->highest;
}

static uint32_t size_of(const pc_item *item) {
    return ITEM_OVERHEAD + item->key_size + item->value_size;
}

void curve_note_get(struct curve *curve, uint64_t hash, const pc_item *item, pc_time now) {
    struct curve_state *state = curve->state;
    if (begin(curve, hash, now)) {
        unsigned missing = miniatures_get(&state->miniatures, hash, item ? size_of(item) : 0,
                                          item ? (uint32_t)item->header.expiry : PC_NEVER, now);
        state->counts.sampled_gets++;
        for (size_t cache = 0; cache < MINIATURES; cache++)
            state->counts.missed[cache] +=
                (double)((uint64_t)(missing >> cache & 1) << state->shift);
    }
    pthread_mutex_unlock(&state->lock);
}

void curve_note_store(struct curve *curve, uint64_t hash, const pc_item *item, pc_time now) {
    if (begin(curve, hash, now))
        miniatures_store(&curve->state->miniatures, hash, size_of(item),
                         (uint32_t)item->header.expiry);
    pthread_mutex_unlock(&curve->state->lock);
}

void curve_note_removal(struct curve *curve, uint64_t hash, pc_time now) {
    if (begin(curve, hash, now))
        miniatures_remove(&curve->state->miniatures, hash);
    pthread_mutex_unlock(&curve->state->lock);
}

/* A sample that was cut down for a peak may grow again. Its new keys seem to miss for a while, in
 * every miniature alike. */
static void halve_counts(struct curve *curve) {
    struct curve_state *state = curve->state;
    struct counts *counts = &state->counts;
    counts->gets /= 2;
    counts->misses /= 2;
    counts->sampled_gets /= 2;
    for (size_t cache = 0; cache < MINIATURES; cache++)
        counts->missed[cache] /= 2;
    if (state->shift > 0 && state->allowance == REQUESTS_IN_A_BURST &&
        state->miniatures.each[MINIATURES - 1].items < SAMPLED_KEYS / 16) {
        state->shift--;
        resize(curve, false);
    }
}

/* Returns whether it has changed by more than the sample's noise. */
static bool measure_compression(struct curve_state *state) {
    const struct miniature *own = &state->miniatures.each[REAL];
    if (state->facts.item_size == 0 || own->items < FEWEST_ITEMS)
        return false;
    double seen = (double)own->bytes / own->items / (double)state->facts.item_size;
    if (seen < state->compression * 1.25 && seen > state->compression / 1.25)
        return false;
    state->compression = seen;
    return true;
}

void curve_update(struct curve *curve, struct curve_facts facts, pc_time now) {
    struct curve_state *state = curve->state;
    pthread_mutex_lock(&state->lock);
    struct curve_facts old = state->facts;
    state->facts = facts;
    if (facts.gets >= old.gets && facts.misses >= old.misses) {
        state->counts.gets += (double)(facts.gets - old.gets);
        state->counts.misses += (double)(facts.misses - old.misses);
    }
    bool has_new_sizes = measure_compression(state) || facts.memory_limit != old.memory_limit;
    if (has_new_sizes)
        state->counts = (struct counts){0};
    if (has_new_sizes || facts.flushes != old.flushes)
        resize(curve, facts.flushes != old.flushes);
    refill_allowance(state, now);
    if (now - state->halved_at >= HALF_LIFE) {
        if (state->halved_at != 0)
            halve_counts(curve);
        state->halved_at = now;
    }
    pthread_mutex_unlock(&state->lock);
}

void curve_reset(struct curve *curve) {
    pthread_mutex_lock(&curve->state->lock);
    curve->state->counts = (struct counts){0};
    curve->state->facts.gets = curve->state->facts.misses = 0;
    pthread_mutex_unlock(&curve->state->lock);
}

static double hit_percent(const struct counts *counts, size_t cache, bool is_anchored) {
    double misses = counts->missed[cache];
    if (is_anchored)
        misses += counts->misses - counts->missed[REAL];
    return misses <= 0 ? 100 : misses >= counts->gets ? 0 : 100 * (1 - misses / counts->gets);
}

void curve_report(struct curve *curve, bool is_anchored, pc_emit *emit, void *context) {
    static const char *const names[MINIATURES] = {"quarter", "half", "same", "twice", "four_times"};
    struct curve_state *state = curve->state;
    pthread_mutex_lock(&state->lock);
    const struct counts counts = state->counts;
    const uint64_t smallest = size_at(state, 0);
    const uint64_t one_in = UINT64_C(1) << state->shift;
    const struct miniature *least = &state->miniatures.each[0];
    bool is_enough = counts.sampled_gets >= FEWEST_GETS && counts.gets > 0 &&
                     (least->items >= FEWEST_ITEMS || (!least->has_evicted && one_in == 1));
    pthread_mutex_unlock(&state->lock);
    emit(context, "status", is_enough ? "ready" : "too_few_samples", 0);
    emit(context, "sampled_gets", NULL, (uint64_t)counts.sampled_gets);
    emit(context, "keys_per_sample", NULL, one_in);
    for (size_t cache = 0; is_enough && cache < MINIATURES; cache++) {
        char name[32];
        char value[32];
        snprintf(name, sizeof name, "%s:bytes", names[cache]);
        emit(context, name, NULL, smallest << cache);
        snprintf(name, sizeof name, "%s:hit_percent", names[cache]);
        snprintf(value, sizeof value, "%.1f", hit_percent(&counts, cache, is_anchored));
        emit(context, name, value, 0);
    }
}
