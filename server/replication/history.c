/* A history's terms, and its bytes. */
#include "history.h"

#include "base/number.h"

enum { FORMAT = 1, HEAD_SIZE = 24, TERM_SIZE = 8, BOOT_SIZE = 4 };
enum { RESUMABLE = 1, FINAL = 2, HAS_BOOT = 4 };

_Static_assert(HEAD_SIZE + HISTORY_TERMS_MAX * TERM_SIZE + BOOT_SIZE + HISTORY_SOURCE_MAX <=
                   PC_METADATA_MAX,
               "an engine can keep any history");

void history_encode(const struct history *history, struct buffer *to) {
    const struct progress *progress = &history->progress;
    uint8_t state = (progress->is_resumable ? RESUMABLE : 0) | (progress->is_final ? FINAL : 0) |
                    (history->boot ? HAS_BOOT : 0);
    buffer_append(to, (uint8_t[]){FORMAT, history->flags, history->count, state}, 4);
    buffer_append_big_endian(to, progress->epoch, sizeof progress->epoch);
    buffer_append_big_endian(to, progress->position, sizeof progress->position);
    buffer_append_big_endian(to, history->number, sizeof history->number);
    for (size_t i = 0; i < history->count; i++)
        buffer_append_big_endian(to, history->terms[i], TERM_SIZE);
    if (history->boot)
        buffer_append_big_endian(to, history->boot, BOOT_SIZE);
    buffer_append_text(to, history->source);
}

bool history_decode(struct span bytes, struct history *history) {
    if (bytes.size == TERM_SIZE) {
        *history = history_of_epoch(get_big_endian(bytes.bytes, TERM_SIZE));
        return true;
    }
    if (bytes.size < HEAD_SIZE || bytes.bytes[0] != FORMAT ||
        bytes.bytes[3] & ~(RESUMABLE | FINAL | HAS_BOOT))
        return false;
    size_t count = (uint8_t)bytes.bytes[2];
    size_t terms_end = HEAD_SIZE + count * TERM_SIZE;
    size_t boot_size = bytes.bytes[3] & HAS_BOOT ? BOOT_SIZE : 0;
    if (count == 0 || count > HISTORY_TERMS_MAX || bytes.size < terms_end + boot_size)
        return false;
    uint32_t boot = (uint32_t)get_big_endian(bytes.bytes + terms_end, boot_size);
    struct span source = span_after(bytes, terms_end + boot_size);
    if ((boot_size > 0 && boot == 0) || source.size > HISTORY_SOURCE_MAX ||
        memchr(source.bytes, '\0', source.size))
        return false;
    *history =
        (struct history){.flags = (uint8_t)bytes.bytes[1], .count = (uint8_t)count, .boot = boot};
    history->number = (uint32_t)get_big_endian(bytes.bytes + 20, 4);
    history->progress =
        (struct progress){get_big_endian(bytes.bytes + 4, 8), get_big_endian(bytes.bytes + 12, 8),
                          bytes.bytes[3] & RESUMABLE, bytes.bytes[3] & FINAL};
    for (size_t i = 0; i < count; i++)
        history->terms[i] = get_big_endian(bytes.bytes + HEAD_SIZE + i * TERM_SIZE, TERM_SIZE);
    memcpy(history->source, source.bytes, source.size);
    return true;
}

bool history_equals(const struct history *left, const struct history *right) {
    const struct progress *ours = &left->progress;
    const struct progress *theirs = &right->progress;
    return left->flags == right->flags && left->count == right->count &&
           left->boot == right->boot &&
           memcmp(left->terms, right->terms, left->count * sizeof *left->terms) == 0 &&
           strcmp(left->source, right->source) == 0 && ours->epoch == theirs->epoch &&
           ours->position == theirs->position && ours->is_resumable == theirs->is_resumable &&
           ours->is_final == theirs->is_final;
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
    struct history next = {
        .count = (uint8_t)(kept + 1), .number = history->number + 1, .terms = {term}};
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
