/* The server's clock: Unix time as it was at the start, plus the time that has passed since.
 * A step of the system clock therefore does not make items expire early or late. */
#ifndef BASE_CLOCK_H
#define BASE_CLOCK_H

#include <plugcached/engine.h>
#include <time.h>

enum { NANOSECONDS = 1000000000 };

struct clock {
    int64_t offset; /* nanoseconds from the monotonic clock to Unix time */
    pc_time started;
};

static inline int64_t nanoseconds_of(clockid_t source) {
    struct timespec time;
    clock_gettime(source, &time);
    return (int64_t)time.tv_sec * NANOSECONDS + time.tv_nsec;
}

static inline int64_t monotonic_milliseconds(void) {
    return nanoseconds_of(CLOCK_MONOTONIC) / (NANOSECONDS / 1000);
}

static inline pc_time clock_now(const struct clock *clock) {
    return (nanoseconds_of(CLOCK_MONOTONIC_COARSE) + clock->offset) / NANOSECONDS;
}

void clock_start(struct clock *clock);

/* When an item expires, given a client's exptime: 0 is never, up to 30 days is from now, more is
 * a Unix time, and less than 0 is at once. */
pc_time clock_expiry(const struct clock *clock, int64_t exptime);

#endif
