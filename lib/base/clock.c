/* The server's clock. */
#include "clock.h"

void clock_start(struct clock *clock) {
    clock->offset = nanoseconds_of(CLOCK_REALTIME) - nanoseconds_of(CLOCK_MONOTONIC);
    clock->started = clock_now(clock);
}

pc_time clock_expiry(const struct clock *clock, int64_t exptime) {
    enum { LONGEST_RELATIVE = 30 * 24 * 60 * 60, LONG_AGO = 1 };
    if (exptime <= 0)
        return exptime == 0 ? PC_NEVER : LONG_AGO;
    if (exptime <= LONGEST_RELATIVE)
        return clock_now(clock) + exptime;
    if (exptime >= UINT32_MAX)
        return UINT32_MAX;
    /* The client means the system clock, which may have been set since we started. */
    int64_t offset = nanoseconds_of(CLOCK_REALTIME) - nanoseconds_of(CLOCK_MONOTONIC);
    pc_time expiry = exptime - (offset - clock->offset) / NANOSECONDS;
    return expiry < LONG_AGO ? LONG_AGO : expiry > UINT32_MAX ? UINT32_MAX : expiry;
}
