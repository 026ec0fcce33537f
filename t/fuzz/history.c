/* A server's history: whatever decodes must encode to the same, and a promotion must leave one that
 * the server's former self would not be wiped for, nor wipe it. */
#include "fuzz.h"
#include "replication/guard.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const struct message summary = {.flags = SUMMARY_FLUSHED};
    struct span bytes = {(const char *)data, size};
    struct buffer again = {0};
    struct history history;
    if (!history_decode(bytes, &history))
        return 0;
    history_encode(&history, &again);
    assert(size == sizeof history.terms[0] || span_equals(buffer_span(&again), bytes));
    buffer_free(&again);

    struct history term = history_of_epoch(0);
    while (history_continues(&history, &term))
        term.terms[0]++;
    struct history promoted = history;
    history_begin_term(&promoted, term.terms[0]);
    assert(history_continues(&promoted, &history) == !(history.flags & HISTORY_PARTIAL));
    assert(guard_objection(&promoted, &history, &summary, 0) != NULL);
    return 0;
}
