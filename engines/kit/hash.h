/* A keyed hash for tables in memory. The key is random, so a client cannot aim at one bucket. */
#ifndef KIT_HASH_H
#define KIT_HASH_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/random.h>

#ifndef __clang_analyzer__ /* it would analyse the whole library for each file */
#define XXH_INLINE_ALL
#endif
#define XXH_STATIC_LINKING_ONLY /* for XXH3_state_t */
#include <xxhash.h>

struct hasher {
    unsigned char secret[192];
};

static inline bool hasher_init(struct hasher *hasher) {
    return getrandom(hasher->secret, sizeof hasher->secret, 0) == (ssize_t)sizeof hasher->secret;
}

static inline uint64_t hash_key(const struct hasher *hasher, const char *key, size_t size) {
    return XXH3_64bits_withSecret(key, size, hasher->secret, sizeof hasher->secret);
}

#endif
