/* The saved keydir, which spares a start the reading of all but the end of the log. It is only a
 * cache: without it, the whole log is read. keydir_file.c has the format.
 *
 * It is saved while the engine serves, so each part notes the position in the log up to which it is
 * true. */
#ifndef HYBRID_KEYDIR_FILE_H
#define HYBRID_KEYDIR_FILE_H

#include "database.h"

/* All zeros if nothing was loaded. */
struct saved_positions {
    uint64_t summaries; /* the lowest */
    uint64_t partitions[PARTITIONS];
};

/* Needs the segments' headers, and an empty keydir. Logs why a file is of no use. Fails only for
 * lack of memory. */
bool keydir_file_load(struct database *database, struct saved_positions *positions);

/* It gives up when *is_cancelled is set. A failure leaves its cause in errno, and the old file. */
bool keydir_file_save(struct database *database, const _Atomic bool *is_cancelled);
void keydir_file_remove(struct database *database);

#endif
