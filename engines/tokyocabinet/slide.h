/* Compacting in place, for when the disk has no room for a rebuild. The nodes slide towards the
 * start of the file, a transaction at a time, and the free blocks merge into one gap that moves
 * towards its end. New nodes may use the gap at once.
 *
 * Only a node that its tree reaches is alive, so nothing is overwritten on the word of a size that
 * may be damaged. */
#ifndef TOKYOCABINET_SLIDE_H
#define TOKYOCABINET_SLIDE_H

#include "cabinet.h"

static inline bool slide_is_under_way(const struct cabinet *cabinet) {
    return cabinet->table->free_space.gap.offset != 0;
}

/* Starts or continues it, with a transaction that is then ready to commit. Records up to the
 * revision `flushed` are dropped. Fails with the cause in errno, which ends the slide. */
bool slide_step(struct cabinet *cabinet, const struct superblock *superblock, uint64_t flushed,
                uint64_t budget);

#endif
