/* The adaptive eviction policy: which items are least worth keeping.
 *
 * An item's staleness is how long it has been idle, times the aging rate of its kind, and the
 * stalest items are evicted. Time here is the volume stored, not seconds. A kind is how often the
 * item was hit, and roughly how large it is. With one rate for all, this would be LRU.
 *
 * The rates adapt. A sample of the evicted keys is remembered as ghost entries, and a miss on one
 * of those is a ghost hit. Memory is best used when every kind gets the same number of ghost hits
 * for each byte evicted, so a kind that gets more is made to age more slowly. A scan gets none, and
 * soon has little room; data that is written now and read later gets many, and has more.
 *
 * An item needs no list pointers for this, and a hit changes only the item. */
#ifndef DEFAULT_POLICY_H
#define DEFAULT_POLICY_H

#include "chunk.h"
#include "kit/tally.h"
#include "locks.h"

enum { FREQUENCIES = CHUNK_FREQUENCY + 1, SIZE_BANDS = 8, GHOSTS = 4096 };

struct kind {
    _Atomic float aging_rate;
    tally evicted_bytes;
    tally ghost_hits;
};

struct policy {
    tally clock;
    _Atomic uint64_t sample_mask; /* a key is remembered if its hash has none of these bits */

    _Alignas(64) struct kind by_frequency[FREQUENCIES];
    struct kind by_size[SIZE_BANDS];
    tally remembered;
    version_lock adaptation_lock;
    _Atomic uint32_t ghosts[GHOSTS]; /* part of a hash, then a size band and a frequency */
};

/* The clock ticks this often while one cacheful is stored. */
enum { TICKS_PER_TURNOVER = 512 };

void policy_init(struct policy *policy);

/* Tells the policy how many items the cache holds, from which it chooses how many to sample. */
void policy_scale(struct policy *policy, uint64_t items);

void policy_note_eviction(struct policy *policy, uint64_t hash, const struct chunk *chunk);
void policy_note_miss(struct policy *policy, uint64_t hash);

float policy_staleness(const struct policy *policy, const struct chunk *chunk);

static inline uint16_t policy_stamp(const struct policy *policy) {
    return (uint16_t)tally_get(&policy->clock);
}

#endif
