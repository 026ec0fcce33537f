/* Keys kept in a nameless temporary file.
 *
 * A listing is taken whole before any item is fetched: memcached's crawler waits for a slow reader,
 * and neither it nor the requests that it holds up should wait for a transfer. A file keeps memory
 * bounded, and the count gives the progress a total. */
#ifndef CTL_TRANSFER_SPOOL_H
#define CTL_TRANSFER_SPOOL_H

#include "base/buffer.h"

#include <stdio.h>

/* Zeroed, it is empty. These functions say why they fail. */
struct spool {
    FILE *file;
    uint64_t count, taken;
    struct buffer batch;
};

bool spool_add(struct spool *spool, struct span key);

/* After the last spool_add: gives as many keys as suit one pipeline, and none at the end. */
bool spool_read_batch(struct spool *spool, struct span *batch);
void spool_free(struct spool *spool);

/* A batch is a row of keys, each after its size. */
void batch_add(struct buffer *batch, struct span key);
struct span batch_next(struct span *batch);

#endif
