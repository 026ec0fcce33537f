/* The adaptive eviction policy. */
#include "policy.h"

/* Until there are items to measure. */
enum { USUAL_SIZE = 512 };

bool policy_init(struct policy *policy, struct pages *pages) {
    policy->average_size = USUAL_SIZE;
    policy->learned_at = (uint64_t)1 - TICKS_PER_ESTIMATE; /* the first is at the first tick */
    reuse_init(&policy->reuse, tally_get(&pages->limit) / USUAL_SIZE);
    return ghosts_init(&policy->ghosts, pages);
}

void policy_destroy(struct policy *policy) {
    ghosts_destroy(&policy->ghosts);
}

static unsigned kind_of(const struct chunk *chunk) {
    return reuse_kind(chunk->bits & CHUNK_FREQUENCY, chunk->bits & CHUNK_FETCHED);
}
_Static_assert(REUSE_KINDS == CHUNK_FREQUENCY + 2, "each kind is learned");

unsigned policy_frequency_for(struct policy *policy, uint64_t hash, const struct chunk *former) {
    unsigned frequency;
    if (former)
        return former->bits & CHUNK_FREQUENCY;
    return ghosts_take(&policy->ghosts, hash, &frequency)
               ? frequency + (frequency < CHUNK_FREQUENCY)
               : 0;
}

void policy_note_store(struct policy *policy, uint64_t hash, struct chunk *chunk) {
    chunk->stamp = policy_stamp(policy);
    if (reuse_watches(&policy->reuse, hash))
        reuse_note_use(&policy->reuse, hash, chunk->stamp, kind_of(chunk), false);
}

/* Where little is stored the clock stands still, so a burst also ends after a second or two. */
void policy_note_hit(struct policy *policy, uint64_t hash, struct chunk *chunk, pc_time now) {
    uint16_t stamp = policy_stamp(policy);
    if ((chunk->bits & CHUNK_FREQUENCY) < CHUNK_FREQUENCY &&
        ((uint16_t)(stamp - chunk->stamp) >= BURST_TICKS || now > (pc_time)chunk->last_use + 1))
        chunk->bits++;
    chunk->stamp = stamp;
    if (reuse_watches(&policy->reuse, hash))
        reuse_note_use(&policy->reuse, hash, stamp, kind_of(chunk), true);
}

void policy_note_eviction(struct policy *policy, uint64_t hash, const struct chunk *chunk) {
    ghosts_put(&policy->ghosts, hash, chunk->bits & CHUNK_FREQUENCY);
}

void policy_note_miss(struct policy *policy, uint64_t hash) {
    ghosts_prefetch(&policy->ghosts, hash); /* a store is likely to follow */
    if (reuse_watches(&policy->reuse, hash) &&
        reuse_note_miss(&policy->reuse, hash, policy_stamp(policy)) && !policy->has_missed)
        policy->has_missed = true;
}

float policy_worth(const struct policy *policy, const struct chunk *chunk) {
    return reuse_worth(&policy->reuse, kind_of(chunk),
                       (uint16_t)(policy_stamp(policy) - chunk->stamp), chunk_item_size(chunk),
                       tally_get(&policy->average_size));
}

void policy_learn(struct policy *policy, uint64_t items, uint64_t bytes) {
    if (!lock_try(&policy->learning_lock))
        return;
    uint64_t average = items > 0 ? bytes / items + 1 : USUAL_SIZE;
    uint64_t capacity = tally_get(&policy->ghosts.pages->limit) / average;
    tally_set(&policy->learned_at, tally_get(&policy->clock));
    tally_set(&policy->average_size, average);
    reuse_learn(&policy->reuse, policy_stamp(policy), capacity);
    if (policy->has_missed && items > capacity / 2)
        ghosts_resize(&policy->ghosts, 2 * capacity);
    lock_release(&policy->learning_lock);
}
