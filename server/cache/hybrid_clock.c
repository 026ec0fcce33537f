/* The hybrid logical clock. */
#include "hybrid_clock.h"

#include "base/clock.h"
#include "base/random.h"

enum { NAME_MASK = (1 << 10) - 1 };

bool hybrid_clock_start(struct hybrid_clock *clock) {
    *clock = (struct hybrid_clock){0};
    if (!random_name(&clock->name))
        return false;
    clock->name &= NAME_MASK;
    hybrid_clock_observe(clock, (uint64_t)nanoseconds_of(CLOCK_REALTIME));
    return true;
}

uint64_t hybrid_clock_now(const struct hybrid_clock *clock) {
    return (uint64_t)nanoseconds_of(CLOCK_BOOTTIME) + (uint64_t)clock->offset;
}

uint64_t hybrid_clock_after(const struct hybrid_clock *clock, uint64_t earlier) {
    uint64_t now = hybrid_clock_now(clock);
    return ((now > earlier ? now : earlier) | NAME_MASK) + 1 + clock->name;
}

void hybrid_clock_observe(struct hybrid_clock *clock, uint64_t timestamp) {
    int64_t offset = (int64_t)timestamp_of(timestamp) - nanoseconds_of(CLOCK_BOOTTIME);
    for (int64_t old = clock->offset; offset > old;)
        if (atomic_compare_exchange_weak(&clock->offset, &old, offset))
            return;
}
