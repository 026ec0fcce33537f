/* Numbers in text. */
#include "number.h"

static bool is_space(char c) {
    return c == ' ' || (c >= '\t' && c <= '\r');
}

/* Takes digits off *text. False if there are none, or too many. */
static bool take_digits(struct span *text, unsigned base, uint64_t *number) {
    size_t at = 0;
    uint64_t value = 0;
    for (; at < text->size && (unsigned)(text->bytes[at] - '0') < base; at++)
        if (__builtin_mul_overflow(value, base, &value) ||
            __builtin_add_overflow(value, text->bytes[at] - '0', &value))
            return false;
    *number = value;
    *text = span_after(*text, at);
    return at > 0;
}

static bool parse_magnitude(struct span text, bool *negative, uint64_t *magnitude) {
    while (text.size > 0 && is_space(*text.bytes))
        text = span_after(text, 1);
    *negative = span_starts_with(text, "-");
    if (*negative || span_starts_with(text, "+"))
        text = span_after(text, 1);
    return take_digits(&text, 10, magnitude) &&
           (text.size == 0 || is_space(*text.bytes) || *text.bytes == '\0');
}

bool parse_unsigned(struct span text, uint64_t *number) {
    bool negative;
    if (!parse_magnitude(text, &negative, number))
        return false;
    if (negative)
        *number = -*number;
    return !negative || *number <= INT64_MAX;
}

bool parse_signed(struct span text, int64_t *number) {
    bool negative;
    uint64_t magnitude;
    if (!parse_magnitude(text, &negative, &magnitude) || magnitude > (uint64_t)INT64_MAX + negative)
        return false;
    *number = (int64_t)(negative ? -magnitude : magnitude);
    return true;
}

bool parse_digits(struct span text, unsigned base, uint64_t *number) {
    return take_digits(&text, base, number) && text.size == 0;
}

bool parse_size(struct span text, uint64_t unit, uint64_t *bytes) {
    static const char suffixes[] = "kKmMgGtT";
    if (!take_digits(&text, 10, bytes) || text.size > 1)
        return false;
    if (text.size == 1) {
        const char *suffix = memchr(suffixes, *text.bytes, sizeof suffixes - 1);
        if (!suffix)
            return false;
        unit = UINT64_C(1) << 10 * ((suffix - suffixes) / 2 + 1);
    }
    return !__builtin_mul_overflow(*bytes, unit, bytes);
}
