/* An item on its way from one place to another. */
#ifndef CTL_COMMON_ITEM_H
#define CTL_COMMON_ITEM_H

#include "base/span.h"

#include <stdint.h>

enum { ITEM_KEY_MAX = UINT16_MAX, ITEM_VALUE_MAX = 1 << 30 };

/* What memcached counts beside an item's key, value and flags, in a listing and against -I. */
static inline uint64_t item_overhead(bool has_cas) {
    enum { HEADER = 51, CAS = 8 };
    return HEADER + (has_cas ? CAS : 0);
}

struct item {
    struct span key, value;
    uint32_t flags;
    int64_t expiry; /* Unix time by this machine's clock, or 0 for never */
    uint64_t cas;   /* on the server that it comes from; it is not passed on */
};

/* The exptime that makes a server keep an item for `seconds`. Beyond 30 days the protocol takes
 * only a Unix time, of which memcached reads 31 bits. */
static inline int64_t exptime_for(int64_t seconds, int64_t now) {
    if (seconds <= 30 * 24 * 60 * 60)
        return seconds;
    return seconds < INT32_MAX - now ? now + seconds : INT32_MAX;
}

#endif
