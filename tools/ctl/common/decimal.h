/* Numbers with a fraction. */
#ifndef CTL_COMMON_DECIMAL_H
#define CTL_COMMON_DECIMAL_H

#include "base/span.h"

/* Digits, perhaps with a minus sign and a point, and nothing else. */
bool parse_decimal(struct span text, double *number);

static inline double percent(double part, double whole) {
    return whole > 0 ? 100 * part / whole : 0;
}

#endif
