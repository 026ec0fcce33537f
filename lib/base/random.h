/* Random numbers. */
#ifndef BASE_RANDOM_H
#define BASE_RANDOM_H

#include "log.h"

#include <sys/random.h>

/* A name that no other process will choose: an even number from 2 to 2^63, so that it fits a signed
 * type and its low bit can be a flag. Says why when it fails. */
static inline bool random_name(uint64_t *name) {
    do {
        if (getrandom(name, sizeof *name, 0) != sizeof *name)
            return complain("cannot get random bytes");
        *name &= INT64_MAX - 1;
    } while (*name == 0);
    return true;
}

/* A linear congruential generator: quick, and good enough for sampling. Any state is a seed. */
static inline uint32_t random_next(uint64_t *state) {
    *state = *state * UINT64_C(6364136223846793005) + 1;
    return (uint32_t)(*state >> 32);
}

#endif
