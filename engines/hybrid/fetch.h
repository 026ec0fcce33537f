/* Reading one record, from wherever it is, and checking it. No lock is held meanwhile: if the
 * record's segment is used again, its checksum fails. The caller must not hold the log's lock. */
#ifndef HYBRID_FETCH_H
#define HYBRID_FETCH_H

#include "database.h"
#include "read_queue.h"

enum fetch_result {
    FETCH_OK,
    FETCH_MOVED, /* look the key up again */
    FETCH_DAMAGED,
    FETCH_BAD_SECTOR,
    FETCH_FAILED, /* the disk does not work */
    FETCH_NO_MEMORY
};

/* Reads a live record, and reports a failure. With FETCH_OK the caller owes a release. */
enum fetch_result fetch(struct database *database, const struct location *location,
                        bool needs_value, struct block **block);

/* The same for a record that need not be live. It reports nothing, and is never FETCH_MOVED. */
enum fetch_result fetch_quietly(struct database *database, const struct location *location,
                                bool needs_value, struct block **block);
void fetch_report(struct database *database, enum fetch_result result, uint64_t address);

/* ---- For reading ahead ---- */

/* How many bytes of a record to read; or 0 if it is in memory, or in several pieces. */
uint32_t fetch_extent(const struct database *database, const struct location *location,
                      bool needs_value);
/* Returns a block for `size` bytes of the file from the location on, and the one read that fills
 * it; or NULL for lack of memory. */
struct block *fetch_prepare(struct database *database, const struct location *location,
                            uint32_t size, struct disk_read *read);
/* Whether a block that has been filled starts with an intact record. */
bool fetch_check(struct database *database, struct block *block, uint64_t seed);

#endif
