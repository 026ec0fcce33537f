/* How soon keys are asked for again, learned from a sample of them.
 *
 * A *watch* starts at each use of a sampled key, and ends at the next use, or when another key
 * takes its place. Ages are grouped in bands, two for each doubling. Of the watches that pass
 * through a band, the share that end there with a hit is the band's *hazard*. Evictions play no
 * part, so what is learned does not depend on what the cache has kept. Each call of
 * reuse_learn turns the counts into a new estimate of the hit rates. */
#ifndef DEFAULT_REUSE_H
#define DEFAULT_REUSE_H

#include "kit/tally.h"

#include <stdbool.h>

enum { REUSE_KINDS = 5, AGE_BANDS = 26, WATCHES = 8192 };

/* The clock ticks so often while one cacheful is stored. Hits within a burst count once. */
enum { TICKS_PER_TURNOVER = 256, TICKS_PER_ESTIMATE = 16, BURST_TICKS = 2 };

/* Never read; read only in the burst after its store; and used again once, twice or more often. */
static inline unsigned reuse_kind(unsigned frequency, bool was_fetched) {
    return frequency + (frequency > 0 || was_fetched);
}

/* The bits of a hash that choose the sample, and name a watched key. */
enum { WATCH_NAME_BITS = 45 };

struct age_band {
    tally ended, hit;   /* watches, since the last estimate */
    float reached;      /* watches that had come so far at the last estimate, and went on */
    float passes, hits; /* the evidence, which fades */
};

struct reuse {
    tally sampled_below;
    _Atomic float hit_rates[REUSE_KINDS][AGE_BANDS];
    _Alignas(64) struct age_band bands[REUSE_KINDS][AGE_BANDS];
    tally watches[WATCHES]; /* a name, then a kind plus one, then a stamp; or 0 */
};

/* `capacity` is the number of items that the cache holds. */
void reuse_init(struct reuse *reuse, uint64_t capacity);

static inline uint64_t watch_name(uint64_t hash) {
    const uint64_t golden_ratio = 0x9e3779b97f4a7c15; /* or all would be in one shard */
    return hash * golden_ratio >> (64 - WATCH_NAME_BITS);
}

static inline bool reuse_watches(const struct reuse *reuse, uint64_t hash) {
    return watch_name(hash) < tally_get(&reuse->sampled_below);
}

/* For a key that it watches. After a use the key is of this kind. The second returns whether the
 * key had a watch. */
void reuse_note_use(struct reuse *reuse, uint64_t hash, uint16_t stamp, unsigned kind, bool is_hit);
bool reuse_note_miss(struct reuse *reuse, uint64_t hash, uint16_t stamp);

/* What keeping an item is worth, where the average has `average` bytes; see policy.h. */
float reuse_worth(const struct reuse *reuse, unsigned kind, uint16_t age, uint64_t size,
                  uint64_t average);

/* Turns what the watches have shown into hit rates. One thread at a time. */
void reuse_learn(struct reuse *reuse, uint16_t stamp, uint64_t capacity);

#endif
