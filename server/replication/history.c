/* A history's terms, and its bytes. */
#include "history.h"

#include "base/number.h"

enum { FORMAT = 1, HEAD_SIZE = 3, TERM_SIZE = 8 };

_Static_assert(HEAD_SIZE + HISTORY_TERMS_MAX * TERM_SIZE + HISTORY_SOURCE_MAX <= PC_METADATA_MAX,
               "an engine can keep any history");

void history_encode(const struct history *history, struct buffer *to) {
    buffer_append(to, (uint8_t[]){FORMAT, history->flags, history->count}, HEAD_SIZE);
    for (size_t i = 0; i < history->count; i++)
        buffer_append_big_endian(to, history->terms[i], TERM_SIZE);
    buffer_append_text(to, history->source);
}

bool history_decode(struct span bytes, struct history *history) {
    if (bytes.size == TERM_SIZE) {
        *history = history_of_epoch(get_big_endian(bytes.bytes, TERM_SIZE));
        return true;
    }
    if (bytes.size < HEAD_SIZE || bytes.bytes[0] != FORMAT)
        return false;
    size_t count = (uint8_t)bytes.bytes[2];
    if (count == 0 || count > HISTORY_TERMS_MAX || bytes.size < HEAD_SIZE + count * TERM_SIZE)
        return false;
    struct span source = span_after(bytes, HEAD_SIZE + count * TERM_SIZE);
    if (source.size > HISTORY_SOURCE_MAX || memchr(source.bytes, '\0', source.size))
        return false;
    *history = (struct history){.flags = (uint8_t)bytes.bytes[1], .count = (uint8_t)count};
    for (size_t i = 0; i < count; i++)
        history->terms[i] = get_big_endian(bytes.bytes + HEAD_SIZE + i * TERM_SIZE, TERM_SIZE);
    memcpy(history->source, source.bytes, source.size);
    return true;
}

struct history history_of_epoch(uint64_t epoch) {
    return (struct history){
        .flags = HISTORY_REPLICA | HISTORY_UNNAMED, .count = 1, .terms = {epoch}};
}

/* A partial copy continues nothing: those who have all of its terms' items must not follow it. */
void history_begin_term(struct history *history, uint64_t term) {
    size_t kept = history->flags & HISTORY_PARTIAL      ? 0
                  : history->count == HISTORY_TERMS_MAX ? HISTORY_TERMS_MAX - 1
                                                        : history->count;
    struct history next = {.count = (uint8_t)(kept + 1), .terms = {term}};
    memcpy(next.terms + 1, history->terms, kept * sizeof term);
    *history = next;
}

bool history_continues(const struct history *later, const struct history *earlier) {
    for (size_t i = 0; earlier->count > 0 && i < later->count; i++)
        if (later->terms[i] == earlier->terms[0])
            return true;
    return false;
}

bool history_forks_unasked(const struct history *later, const struct history *earlier) {
    for (size_t i = 0; i < later->count && later->terms[i] != earlier->terms[0]; i++)
        if (later->terms[i] & TERM_UNASKED)
            return true;
    return false;
}
