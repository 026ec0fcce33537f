/* The database as a whole file: checking one, creating one, copying one. */
#ifndef LMDB_FILE_H
#define LMDB_FILE_H

#include "environment.h"
#include "kit/backend.h"

/* As the backend's `open`. Returns the descriptor that holds the lock on the file, or -1. */
int lmdb_file_claim(const struct backend_setup *setup, struct superblock *superblock);

/* Fills the empty file `path`, without syncing it. The copy has no free pages. */
bool lmdb_file_copy(struct environment *from, const char *path,
                    const struct superblock *superblock);

#endif
