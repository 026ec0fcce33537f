/* The numbers in text and meta commands. */
#include "arguments.h"

#include "base/number.h"

#include <errno.h>
#include <stdlib.h>

bool parse_uint64(struct span word, uint64_t *number) {
    /* The first is the usual case. Of the negative numbers, only -0 is in range. */
    return parse_digits(word, 10, number) ||
           (parse_unsigned(word, number) && (*number == 0 || !memchr(word.bytes, '-', word.size)));
}

bool parse_uint32(struct span word, uint32_t *number) {
    uint64_t wide;
    if (!parse_uint64(word, &wide) || wide > UINT32_MAX)
        return false;
    *number = (uint32_t)wide;
    return true;
}

bool parse_exptime(struct span word, int64_t *exptime) {
    return parse_signed(word, exptime) && *exptime >= INT32_MIN && *exptime <= UINT32_MAX;
}

bool parse_real(struct span word, double *number) {
    char text[64] = "";
    char *end;
    if (word.size == 0 || word.size >= sizeof text)
        return false;
    memcpy(text, word.bytes, word.size);
    errno = 0;
    *number = strtod(text, &end);
    return errno == 0 && end == text + word.size;
}
