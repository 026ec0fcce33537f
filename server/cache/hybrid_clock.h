/* A hybrid logical clock, which orders the writes of two peers.
 *
 * A timestamp is nanoseconds of Unix time, with a random name of the server's run in its low bits.
 * The clock never goes back, and keeps the lead that it has seen on the peer's. So both run at the
 * time of the one that is ahead, even while they are cut off. */
#ifndef CACHE_HYBRID_CLOCK_H
#define CACHE_HYBRID_CLOCK_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

struct hybrid_clock {
    _Atomic int64_t offset; /* from the time since the boot */
    uint64_t name;
};

/* Says why when it fails. */
bool hybrid_clock_start(struct hybrid_clock *clock);

uint64_t hybrid_clock_now(const struct hybrid_clock *clock);

/* A timestamp for the present that is later than `earlier`. */
uint64_t hybrid_clock_after(const struct hybrid_clock *clock, uint64_t earlier);

/* Moves the clock on to `timestamp`, if that is ahead. */
void hybrid_clock_observe(struct hybrid_clock *clock, uint64_t timestamp);

/* An item's CAS is its timestamp. One from before there was a peer may be any number: an engine's
 * is far below any timestamp, and one that leaves no room for a later one counts as the oldest. */
static inline uint64_t timestamp_of(uint64_t cas) {
    return cas >> 63 ? 0 : cas;
}

/* Whether two items with this timestamp are sure to be the same. */
static inline bool timestamp_is_unique(uint64_t timestamp) {
    return timestamp >> 60 != 0;
}

#endif
