/* The adaptive eviction policy. */
#include "policy.h"

enum {
    EVICTIONS_PER_ADAPTATION = 256,
    GHOST_HIT = 64, /* one hit, in a unit fine enough to fade by eighths */
    GHOST_KIND_BITS = 5,
    SAMPLE_SHIFT = 12, /* the bits below choose the ghost's place */
};

struct rate_range {
    float least, first, most;
};

/* Each starts where a skewed workload settles, and is bounded so that it can always come back. */
static const struct rate_range frequency_ranges[FREQUENCIES] = {
    {1.0F / 2, 8, 64}, {1.0F / 2, 1, 4}, {1.0F / 4, 1.0F / 2, 1}, {1.0F / 8, 1.0F / 4, 1}};
/* Narrow, because large items that are kept far shorter than small ones would surprise users. */
static const struct rate_range size_range = {1.0F / 3, 1, 3};

void policy_init(struct policy *policy) {
    memset(policy, 0, sizeof *policy);
    for (unsigned frequency = 0; frequency < FREQUENCIES; frequency++)
        policy->by_frequency[frequency].aging_rate = frequency_ranges[frequency].first;
    for (unsigned band = 0; band < SIZE_BANDS; band++)
        policy->by_size[band].aging_rate = size_range.first;
}

/* A ghost entry then lasts while about half of the cache is replaced. */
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

static float aging_rate_of(const struct kind *kind) {
    return atomic_load_explicit(&kind->aging_rate, memory_order_relaxed);
}

float policy_staleness(const struct policy *policy, const struct chunk *chunk) {
    uint16_t idle = (uint16_t)(policy_stamp(policy) - chunk->stamp);
    return (float)idle * aging_rate_of(&policy->by_frequency[chunk->bits & CHUNK_FREQUENCY]) *
           aging_rate_of(&policy->by_size[size_band(chunk_item_size(chunk))]);
}

/* Nudges one kind towards the average of ghost hits, and lets its evidence fade. */
static void adapt_kind(struct kind *kind, const struct rate_range *range,
                       float ghost_hits_per_byte) {
    const float step = 0.25F;
    const float doubt = 4 * GHOST_HIT; /* a few hits prove little */
    uint64_t bytes = tally_get(&kind->evicted_bytes);
    uint64_t ghost_hits = tally_get(&kind->ghost_hits);
    float fair = ghost_hits_per_byte * (float)bytes;
    float aging_rate = aging_rate_of(kind);
    aging_rate *= 1 + step * (fair - (float)ghost_hits) / (fair + (float)ghost_hits + doubt);
    kind->aging_rate = aging_rate < range->least  ? range->least
                       : aging_rate > range->most ? range->most
                                                  : aging_rate;
    tally_subtract(&kind->evicted_bytes, (bytes + 7) / 8);
    tally_subtract(&kind->ghost_hits, (ghost_hits + 7) / 8);
}

static float ghost_hits_per_byte(const struct kind *kinds, unsigned count) {
    uint64_t bytes = 1;
    uint64_t ghost_hits = 0;
    for (unsigned i = 0; i < count; i++) {
        bytes += tally_get(&kinds[i].evicted_bytes);
        ghost_hits += tally_get(&kinds[i].ghost_hits);
    }
    return (float)ghost_hits / (float)bytes;
}

static void adapt(struct policy *policy) {
    if (!lock_try(&policy->adaptation_lock))
        return;
    float average = ghost_hits_per_byte(policy->by_frequency, FREQUENCIES);
    for (unsigned frequency = 0; frequency < FREQUENCIES; frequency++)
        adapt_kind(&policy->by_frequency[frequency], &frequency_ranges[frequency], average);
    average = ghost_hits_per_byte(policy->by_size, SIZE_BANDS);
    for (unsigned band = 0; band < SIZE_BANDS; band++)
        adapt_kind(&policy->by_size[band], &size_range, average);
    lock_release(&policy->adaptation_lock);
}

static bool is_sampled(const struct policy *policy, uint64_t hash) {
    return (hash & atomic_load_explicit(&policy->sample_mask, memory_order_relaxed)) == 0;
}

static uint32_t ghost_fingerprint(uint64_t hash) {
    return (uint32_t)(hash >> 32) << GHOST_KIND_BITS;
}

void policy_note_eviction(struct policy *policy, uint64_t hash, const struct chunk *chunk) {
    if (!is_sampled(policy, hash))
        return;
    size_t size = chunk_item_size(chunk);
    unsigned frequency = chunk->bits & CHUNK_FREQUENCY;
    policy->ghosts[hash % GHOSTS] =
        ghost_fingerprint(hash) | (size_band(size) * FREQUENCIES + frequency);
    tally_add(&policy->by_frequency[frequency].evicted_bytes, size);
    tally_add(&policy->by_size[size_band(size)].evicted_bytes, size);
    if (tally_add(&policy->remembered, 1) % EVICTIONS_PER_ADAPTATION == 0)
        adapt(policy);
}

void policy_note_miss(struct policy *policy, uint64_t hash) {
    if (!is_sampled(policy, hash))
        return;
    uint32_t kind = policy->ghosts[hash % GHOSTS] ^ ghost_fingerprint(hash);
    if (kind >= SIZE_BANDS * FREQUENCIES)
        return;
    policy->ghosts[hash % GHOSTS] = 0;
    tally_add(&policy->by_frequency[kind % FREQUENCIES].ghost_hits, GHOST_HIT);
    tally_add(&policy->by_size[kind / FREQUENCIES].ghost_hits, GHOST_HIT);
}
