/* Numbers with a fraction. */
#include "decimal.h"

#include <stdlib.h>

bool parse_decimal(struct span text, double *number) {
    char digits[40] = "";
    char *end;
    if (text.size == 0 || text.size >= sizeof digits)
        return false;
    memcpy(digits, text.bytes, text.size);
    *number = strtod(digits, &end);
    return end == digits + text.size && strspn(digits, "-.0123456789") == text.size;
}
