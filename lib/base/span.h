/* Bytes that belong to someone else, with no terminator. A zeroed span is empty. */
#ifndef BASE_SPAN_H
#define BASE_SPAN_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define LENGTH_OF(array) (sizeof(array) / sizeof *(array))

struct span {
    const char *bytes;
    size_t size;
};

static inline struct span span_of(const char *text) {
    return (struct span){text, strlen(text)};
}

static inline struct span span_between(const char *start, const char *end) {
    return (struct span){start, (size_t)(end - start)};
}

static inline const char *span_end(struct span span) {
    return span.size ? span.bytes + span.size : span.bytes;
}

static inline struct span span_after(struct span span, size_t skipped) {
    return skipped ? (struct span){span.bytes + skipped, span.size - skipped} : span;
}

static inline bool span_starts_with(struct span span, const char *text) {
    return span.size >= strlen(text) && memcmp(span.bytes, text, strlen(text)) == 0;
}

static inline bool span_is(struct span span, const char *text) {
    return span.size == strlen(text) && span_starts_with(span, text);
}

static inline bool span_equals(struct span left, struct span right) {
    return left.size == right.size && (!left.size || !memcmp(left.bytes, right.bytes, left.size));
}

/* Takes what comes before the first `separator` off *rest, or all of it if there is none. */
static inline struct span span_cut(struct span *rest, char separator) {
    const char *found = rest->size ? memchr(rest->bytes, separator, rest->size) : NULL;
    struct span first = found ? span_between(rest->bytes, found) : *rest;
    *rest = found ? span_between(found + 1, span_end(*rest)) : (struct span){span_end(*rest), 0};
    return first;
}

/* Finds a word among choices such as "crash|power". */
static inline bool span_find_choice(struct span word, const char *choices, uint64_t *position) {
    struct span rest = span_of(choices);
    for (*position = 0; rest.size > 0; ++*position)
        if (span_equals(span_cut(&rest, '|'), word))
            return true;
    return false;
}

static inline void span_skip_spaces(struct span *rest) {
    while (rest->size > 0 && *rest->bytes == ' ')
        *rest = span_after(*rest, 1);
}

/* Takes the next word off *rest. It is empty when only spaces are left. */
static inline struct span span_next_word(struct span *rest) {
    span_skip_spaces(rest);
    return span_cut(rest, ' ');
}

#endif
