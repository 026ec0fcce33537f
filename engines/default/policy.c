/* The adaptive eviction policy. */
#include "policy.h"

enum {
    EVICTIONS_PER_LESSON = 256,
    REGRET = 64, /* one regret, in a unit fine enough to fade by eighths */
    GHOST_KIND_BITS = 5,
    SAMPLE_SHIFT = 12, /* the bits below choose the ghost's place */
};

struct haste_range {
    float least, first, most;
};

/* Each starts where a skewed workload settles, and is bounded so that it can always come back. */
static const struct haste_range frequency_ranges[FREQUENCIES] = {
    {1.0F / 2, 8, 64}, {1.0F / 2, 1, 4}, {1.0F / 4, 1.0F / 2, 1}, {1.0F / 8, 1.0F / 4, 1}};
/* Narrow, because large items that are kept far shorter than small ones would surprise users. */
static const struct haste_range size_range = {1.0F / 3, 1, 3};

void policy_init(struct policy *policy) {
    memset(policy, 0, sizeof *policy);
    for (unsigned frequency = 0; frequency < FREQUENCIES; frequency++)
        policy->by_frequency[frequency].haste = frequency_ranges[frequency].first;
    for (unsigned band = 0; band < SIZE_BANDS; band++)
        policy->by_size[band].haste = size_range.first;
}

/* A ghost then lasts while about half of the cache is replaced. */
void policy_scale(struct policy *policy, uint64_t items) {
    uint64_t one_in = 1;
    while (one_in * GHOSTS * 3 < items)
        one_in *= 2;
    if (policy->sample_mask != (one_in - 1) << SAMPLE_SHIFT)
        policy->sample_mask = (one_in - 1) << SAMPLE_SHIFT;
}

/* Below 64 bytes, then one band for each doubling. */
static unsigned size_band(size_t size) {
    unsigned band = (unsigned)(63 - __builtin_clzll(size / 32 | 1));
    return band < SIZE_BANDS ? band : SIZE_BANDS - 1;
}

static float haste_of(const struct kind *kind) {
    return atomic_load_explicit(&kind->haste, memory_order_relaxed);
}

float policy_staleness(const struct policy *policy, const struct chunk *chunk) {
    uint16_t idle = (uint16_t)(policy_stamp(policy) - chunk->stamp);
    return (float)idle * haste_of(&policy->by_frequency[chunk->bits & CHUNK_FREQUENCY]) *
           haste_of(&policy->by_size[size_band(chunk_item_size(chunk))]);
}

/* Nudges one kind towards the average regret, and lets its evidence fade. */
static void teach(struct kind *kind, const struct haste_range *range, float regrets_per_byte) {
    const float step = 0.25F;
    const float doubt = 4 * REGRET; /* a few regrets prove little */
    uint64_t bytes = tally_get(&kind->evicted_bytes);
    uint64_t regrets = tally_get(&kind->regrets);
    float fair = regrets_per_byte * (float)bytes;
    float haste = haste_of(kind);
    haste *= 1 + step * (fair - (float)regrets) / (fair + (float)regrets + doubt);
    kind->haste = haste < range->least ? range->least : haste > range->most ? range->most : haste;
    tally_subtract(&kind->evicted_bytes, (bytes + 7) / 8);
    tally_subtract(&kind->regrets, (regrets + 7) / 8);
}

static float regrets_per_byte(const struct kind *kinds, unsigned count) {
    uint64_t bytes = 1;
    uint64_t regrets = 0;
    for (unsigned i = 0; i < count; i++) {
        bytes += tally_get(&kinds[i].evicted_bytes);
        regrets += tally_get(&kinds[i].regrets);
    }
    return (float)regrets / (float)bytes;
}

static void learn(struct policy *policy) {
    if (!lock_try(&policy->lesson_lock))
        return;
    float average = regrets_per_byte(policy->by_frequency, FREQUENCIES);
    for (unsigned frequency = 0; frequency < FREQUENCIES; frequency++)
        teach(&policy->by_frequency[frequency], &frequency_ranges[frequency], average);
    average = regrets_per_byte(policy->by_size, SIZE_BANDS);
    for (unsigned band = 0; band < SIZE_BANDS; band++)
        teach(&policy->by_size[band], &size_range, average);
    lock_release(&policy->lesson_lock);
}

static bool is_sampled(const struct policy *policy, uint64_t hash) {
    return (hash & atomic_load_explicit(&policy->sample_mask, memory_order_relaxed)) == 0;
}

static uint32_t ghost_print(uint64_t hash) {
    return (uint32_t)(hash >> 32) << GHOST_KIND_BITS;
}

void policy_note_eviction(struct policy *policy, uint64_t hash, const struct chunk *chunk) {
    if (!is_sampled(policy, hash))
        return;
    size_t size = chunk_item_size(chunk);
    unsigned frequency = chunk->bits & CHUNK_FREQUENCY;
    policy->ghosts[hash % GHOSTS] = ghost_print(hash) | (size_band(size) * FREQUENCIES + frequency);
    tally_add(&policy->by_frequency[frequency].evicted_bytes, size);
    tally_add(&policy->by_size[size_band(size)].evicted_bytes, size);
    if (tally_add(&policy->remembered, 1) % EVICTIONS_PER_LESSON == 0)
        learn(policy);
}

void policy_note_miss(struct policy *policy, uint64_t hash) {
    if (!is_sampled(policy, hash))
        return;
    uint32_t kind = policy->ghosts[hash % GHOSTS] ^ ghost_print(hash);
    if (kind >= SIZE_BANDS * FREQUENCIES)
        return;
    policy->ghosts[hash % GHOSTS] = 0;
    tally_add(&policy->by_frequency[kind % FREQUENCIES].regrets, REGRET);
    tally_add(&policy->by_size[kind / FREQUENCIES].regrets, REGRET);
}
