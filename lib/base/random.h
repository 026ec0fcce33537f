/* Names that no other process will choose. */
#ifndef BASE_RANDOM_H
#define BASE_RANDOM_H

#include "log.h"

#include <sys/random.h>

/* An even number from 2 to 2^63, so that it fits a signed type and its low bit can be a flag. Says
 * why when it fails. */
static inline bool random_name(uint64_t *name) {
    do {
        if (getrandom(name, sizeof *name, 0) != sizeof *name)
            return complain("cannot get random bytes");
        *name &= INT64_MAX - 1;
    } while (*name == 0);
    return true;
}

#endif
