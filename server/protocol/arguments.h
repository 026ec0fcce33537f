/* The numbers in text and meta commands. One that is out of range is refused, never wrapped. */
#ifndef PROTOCOL_ARGUMENTS_H
#define PROTOCOL_ARGUMENTS_H

#include "base/span.h"

#include <stdint.h>

bool parse_uint64(struct span word, uint64_t *number);
bool parse_uint32(struct span word, uint32_t *number);

/* A time of 32 bits: negative, or up to the year 2106. */
bool parse_exptime(struct span word, int64_t *exptime);

/* A number that may have a fraction or an exponent. */
bool parse_real(struct span word, double *number);

#endif
