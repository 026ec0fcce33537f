/* Numbers in text. */
#include "number.h"

#include <strings.h>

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

struct span trim_space(struct span text) {
    while (text.size > 0 && is_space(*text.bytes))
        text = span_after(text, 1);
    while (text.size > 0 && is_space(text.bytes[text.size - 1]))
        text.size--;
    return text;
}

/* The digits stay text until the unit is known, so that no precision is lost. */
struct quantity {
    struct span whole, fraction, unit;
    uint64_t exponent;
};

static bool take_one_of(struct span *text, const char *characters) {
    bool found = text->size > 0 && *text->bytes && strchr(characters, *text->bytes);
    *text = span_after(*text, found);
    return found;
}

static struct span take_digit_run(struct span *text) {
    struct span run = {text->bytes, 0};
    while (take_one_of(text, "0123456789"))
        run.size++;
    return run;
}

static bool split_quantity(struct span text, struct quantity *quantity) {
    text = trim_space(text);
    take_one_of(&text, "+");
    *quantity = (struct quantity){.whole = take_digit_run(&text)};
    if (take_one_of(&text, "."))
        quantity->fraction = take_digit_run(&text);
    if (take_one_of(&text, "eE")) {
        take_one_of(&text, "+");
        if (!take_digits(&text, 10, &quantity->exponent) || quantity->exponent > DECIMAL_MAX)
            return false;
    }
    quantity->unit = trim_space(text);
    return quantity->whole.size + quantity->fraction.size > 0;
}

/* False if it does not fit. */
static bool multiply_out(const struct quantity *quantity, uint64_t unit, uint64_t *result) {
    struct span whole = quantity->whole;
    struct span fraction = quantity->fraction;
    *result = 0;
    if (whole.size > 0 && !take_digits(&whole, 10, result))
        return false;
    for (uint64_t i = 0; i < quantity->exponent; i++) {
        int digit = fraction.size > 0 ? *fraction.bytes - '0' : 0;
        fraction = span_after(fraction, fraction.size > 0);
        if (__builtin_mul_overflow(*result, 10, result) ||
            __builtin_add_overflow(*result, digit, result))
            return false;
    }
    uint64_t part = 0;
    for (size_t at = fraction.size; at-- > 0;)
        part = ((uint64_t)(fraction.bytes[at] - '0') * unit + part) / 10;
    return !__builtin_mul_overflow(*result, unit, result) &&
           !__builtin_add_overflow(*result, part, result);
}

struct unit {
    const char *names; /* parted by | */
    uint64_t factor;
};

/* `units` ends with one that has no names. */
static bool parse_quantity(struct span text, const struct unit *units, uint64_t bare,
                           uint64_t *result) {
    struct quantity quantity;
    if (!split_quantity(text, &quantity))
        return false;
    if (quantity.unit.size == 0)
        return multiply_out(&quantity, bare, result);
    for (; units->names; units++) {
        for (struct span names = span_of(units->names); names.size > 0;) {
            struct span name = span_cut(&names, '|');
            if (name.size == quantity.unit.size &&
                strncasecmp(name.bytes, quantity.unit.bytes, name.size) == 0)
                return multiply_out(&quantity, units->factor, result);
        }
    }
    return false;
}

bool parse_size(struct span text, uint64_t unit, uint64_t *bytes) {
    static const struct unit units[] = {{"b", 1},
                                        {"k|kb|ki|kib", UINT64_C(1) << 10},
                                        {"m|mb|mi|mib", UINT64_C(1) << 20},
                                        {"g|gb|gi|gib", UINT64_C(1) << 30},
                                        {"t|tb|ti|tib", UINT64_C(1) << 40},
                                        {0}};
    return parse_quantity(text, units, unit, bytes);
}

bool parse_count(struct span text, uint64_t *count) {
    static const struct unit units[] = {{"k", 1000}, {0}};
    return parse_quantity(text, units, 1, count);
}

bool parse_seconds(struct span text, uint64_t *seconds) {
    static const struct unit units[] = {
        {"s|sec", 1}, {"m|min", 60}, {"h", 3600}, {"d", 86400}, {0}};
    return parse_quantity(text, units, 1, seconds);
}
