/* Whether the backend's reads have been waiting for the disk lately.
 *
 * Asking the system whether a page is in memory costs as much as reading it from there. So reads
 * are timed instead. One that waited costs about as much as handing 32 keys to other threads, and
 * so earns that many the hand-over. While the database fits in memory, nothing is handed over. */
#ifndef KIT_COLDNESS_H
#define KIT_COLDNESS_H

#include "tally.h"

#include <stdbool.h>
#include <stddef.h>

struct coldness {
    _Atomic int credit;         /* in keys; updates may be lost */
    _Atomic uint32_t surprises; /* reads that waited and were no read-ahead */
    tally disk_reads;           /* of the process, when it was last asked */
};

static inline bool coldness_is_cold(const struct coldness *coldness) {
    return atomic_load_explicit(&coldness->credit, memory_order_relaxed) > 0;
}

/* Reading so many keys and bytes took `duration`. Returns whether it has waited for the disk. */
bool coldness_note(struct coldness *coldness, size_t keys, size_t bytes, int64_t duration);

#endif
