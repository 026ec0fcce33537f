/* Numbers in text and in network byte order. */
#ifndef BASE_NUMBER_H
#define BASE_NUMBER_H

#include "span.h"

#include <stdint.h>

enum { DECIMAL_MAX = 20 }; /* digits in a 64-bit number */

/* These two are as lenient as memcached: white space and a sign may come first, and anything may
 * follow after white space. */
bool parse_unsigned(struct span text, uint64_t *number);
bool parse_signed(struct span text, int64_t *number);

/* Digits of the base and nothing else. */
bool parse_digits(struct span text, unsigned base, uint64_t *number);

/* Quantities as people and their templates write them: a number like 64, 1.5 or 1e+06, and perhaps
 * a unit in either case. White space may surround each. The result is rounded down. */

/* The unit is B, or one of k, m, g and t with an optional i and B; all are powers of 1024. A bare
 * number counts in `unit`. */
bool parse_size(struct span text, uint64_t unit, uint64_t *bytes);
/* The unit is k, for a thousand. */
bool parse_count(struct span text, uint64_t *count);
/* The unit is s, m, h or d. */
bool parse_seconds(struct span text, uint64_t *seconds);

/* Without the white space at either end. */
struct span trim_space(struct span text);

/* Returns the end of the digits. */
static inline char *put_decimal(char *to, uint64_t number) {
    size_t length = 1;
    for (uint64_t rest = number; rest >= 10; rest /= 10)
        length++;
    for (size_t at = length; at-- > 0; number /= 10)
        to[at] = (char)('0' + number % 10);
    return to + length;
}

static inline uint64_t get_big_endian(const char *from, size_t size) {
    uint64_t number = 0;
#pragma GCC unroll 8
    for (size_t i = 0; i < size; i++)
        number = number << 8 | (unsigned char)from[i];
    return number;
}

static inline char *put_big_endian(char *to, uint64_t number, size_t size) {
#pragma GCC unroll 8
    for (size_t i = 0; i < size; i++)
        to[i] = (char)(number >> 8 * (size - 1 - i));
    return to + size;
}

#endif
