/* The adaptive eviction policy: which items are least worth keeping.
 *
 * An item's *worth* is the number of hits that it may be expected to give for the memory and the
 * time that it takes. The least worthy are evicted. That is the idea of LHD (Beckmann, Chen and
 * Cidon, NSDI 2018). It needs no lists, and a hit changes only the item.
 *
 * Time is the volume stored, not seconds. The clock ticks 256 times while one cacheful is stored.
 *
 * Worth follows from three things: the item's size; its *age*, which is the time since its last
 * use; and its *kind*, which is how often it was used. A burst of hits counts once.
 *
 * What a kind and an age are worth is learned from the traffic, by reuse.h. It watches a sample of
 * the keys, whether they are still in the cache or not, and so knows how likely each kind is to be
 * asked for at each age. Where recent items are asked for, the result is LRU. Where popular ones
 * are, a scan gets little room. Where keys come back after a fixed delay, it waits for that; and if
 * they do not all fit, it keeps some of them for long enough instead of all of them too briefly.
 *
 * An evicted key leaves a *ghost* of two bytes, so that it is of its old kind if it is stored
 * again. The ghosts are charged to the limit, take at most 0.4% of it, and exist only once an
 * evicted key has been asked for.
 *
 * Three rules keep it from surprising users. Items that were used in the last 32nd of a cacheful go
 * last. No item counts as more than 16 times as large or as small as the average. And a little of
 * the worth is for being recent, whatever the size; so where the traffic teaches nothing, the
 * oldest items go first, and unread ones before read ones. */
#ifndef DEFAULT_POLICY_H
#define DEFAULT_POLICY_H

#include "chunk.h"
#include "ghosts.h"
#include "locks.h"
#include "reuse.h"

struct policy {
    tally clock;
    tally learned_at;
    tally average_size;
    _Atomic bool has_missed;
    version_lock learning_lock;
    struct ghosts ghosts;
    struct reuse reuse;
};

/* Fails for lack of address space. */
bool policy_init(struct policy *policy, struct pages *pages);
void policy_destroy(struct policy *policy);

/* The caller of these holds the lock of the chunk's bucket. A store gives the chunk that it
 * replaces, which may be the same, or NULL; and gets the bits for its frequency. */
unsigned policy_frequency_for(struct policy *policy, uint64_t hash, const struct chunk *former);
void policy_note_store(struct policy *policy, uint64_t hash, struct chunk *chunk);
void policy_note_hit(struct policy *policy, uint64_t hash, struct chunk *chunk, pc_time now);
void policy_note_eviction(struct policy *policy, uint64_t hash, const struct chunk *chunk);

void policy_note_miss(struct policy *policy, uint64_t hash);

float policy_worth(const struct policy *policy, const struct chunk *chunk);

static inline uint16_t policy_stamp(const struct policy *policy) {
    return (uint16_t)tally_get(&policy->clock);
}

static inline bool policy_should_learn(const struct policy *policy) {
    return tally_get(&policy->clock) - tally_get(&policy->learned_at) >= TICKS_PER_ESTIMATE;
}

/* Needs the number of items, and the memory that they take. The caller holds no lock. */
void policy_learn(struct policy *policy, uint64_t items, uint64_t bytes);

#endif
