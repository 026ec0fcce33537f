/* Whether the backend's reads have been waiting for the disk lately. Only then is it worth reading
 * ahead, so a database that fits in memory never pays for that.
 *
 * Asking the system whether a page is in memory costs as much as reading it from there. So reads
 * are timed instead. One that waits for the disk costs about as much as reading 32 keys ahead, and
 * so adds 32 to a credit. Each key that is read without waiting takes one from it. */
#ifndef KIT_COLDNESS_H
#define KIT_COLDNESS_H

#include "tally.h"

#include <stdbool.h>
#include <stddef.h>

struct coldness {
    _Atomic int credit;      /* in keys; updates may be lost */
    _Atomic uint32_t stalls; /* reads that waited for the disk, other than the read-ahead's own */
    tally disk_reads;        /* of the process, when it was last asked */
};

static inline bool coldness_is_cold(const struct coldness *coldness) {
    return atomic_load_explicit(&coldness->credit, memory_order_relaxed) > 0;
}

/* Reading so many keys and bytes took `duration`. Returns whether it has waited for the disk. */
bool coldness_note(struct coldness *coldness, size_t keys, size_t bytes, int64_t duration);

/* What the calling thread has read from the disk so far, by calls and by page faults. */
uint64_t coldness_bytes_read_by_thread(void);

#endif
