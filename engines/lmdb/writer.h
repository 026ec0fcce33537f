/* Applying batches of changes to the database. Only the checkpointer may call these. */
#ifndef LMDB_WRITER_H
#define LMDB_WRITER_H

#include "environment.h"
#include "kit/backend.h"

enum { FAULTS_MAX = 64 };

struct writer {
    struct environment *environment;
    int fd;
    _Atomic uint64_t size; /* of the file; any thread may read it */

    /* The positions of changes that met a bad sector inside LMDB. That costs the transaction's
     * memory, so none is tried twice, and once the list is full nothing is. */
    uint64_t faults[FAULTS_MAX];
    size_t fault_count;
};

bool writer_init(struct writer *writer, struct environment *environment, int fd);
/* As the backend's `apply`. The place of each change is its position. */
bool writer_apply(struct writer *writer, struct batch *batch);

#endif
