/* Bytes that belong to someone else, and the little-endian numbers that the files are made of. */
#ifndef KIT_BYTES_H
#define KIT_BYTES_H

#include "hash.h"

#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct bytes {
    const char *data;
    size_t size;
};

static inline bool bytes_equal(struct bytes a, struct bytes b) {
    return a.size == b.size && memcmp(a.data, b.data, a.size) == 0;
}

/* XXH3, whose values never change. */
static inline uint64_t checksum(struct bytes bytes, uint64_t seed) {
    return XXH3_64bits_withSeed(bytes.data, bytes.size, seed);
}

static inline uint64_t get_number(const char *from, size_t size) {
    uint64_t number = 0;
#pragma GCC unroll 8
    for (size_t i = 0; i < size; i++)
        number |= (uint64_t)(unsigned char)from[i] << 8 * i;
    return number;
}

/* As get_number, and moves *from on. */
static inline uint64_t take_number(const char **from, size_t size) {
    *from += size;
    return get_number(*from - size, size);
}

/* Returns the end of the number. */
static inline char *put_number(char *to, uint64_t number, size_t size) {
#pragma GCC unroll 8
    for (size_t i = 0; i < size; i++)
        to[i] = (char)(number >> 8 * i);
    return to + size;
}

static inline uint64_t smaller(uint64_t a, uint64_t b) {
    return a < b ? a : b;
}

static inline uint64_t larger(uint64_t a, uint64_t b) {
    return a > b ? a : b;
}

#endif
