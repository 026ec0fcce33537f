/* An open LMDB file, which one thread writes while others read.
 *
 * We do without LMDB's lock file, since it is a shared mapping, and writing to one on a full disk
 * can be a SIGBUS. So the writer itself waits for old readers, ours and other programs'.
 *
 * Functions that fail leave the cause in errno. */
#ifndef LMDB_ENVIRONMENT_H
#define LMDB_ENVIRONMENT_H

#include "keys.h"
#include "kit/files.h"
#include "kit/rwlock.h"
#include "kit/superblock.h"

struct environment {
    const char *path;
    uint64_t map_size;
    unsigned flags;
    MDB_env *handle; /* NULL after a reopening has failed */
    MDB_dbi table;
    /* Readers share it. The writer takes it only to reopen, never to write. */
    struct rwlock lock;
    /* The readers that began in each of two phases. */
    _Atomic unsigned phase, readers[2];
};

/* Turns one of LMDB's results into errno, and returns whether it is a success. */
bool lmdb_succeeded(int result);
int lmdb_put_superblock(MDB_txn *transaction, MDB_dbi table, const struct superblock *superblock);

/* EMEDIUMTYPE means that it is no LMDB file. Close it either way. */
bool environment_open(struct environment *environment, const char *path, uint64_t map_size,
                      unsigned flags);
void environment_close(struct environment *environment);

/* Gets the last commit, through a cursor, and returns an LMDB result. It may raise SIGBUS. */
typedef int environment_reading(MDB_cursor *cursor, void *context);
/* Any thread may call it. MDB_NOTFOUND counts as a success. */
bool environment_read(struct environment *environment, environment_reading *reading, void *context);

/* ---- For the writer ---- */

struct usage {
    uint64_t size; /* up to the last page that was ever used */
    uint64_t page_size, leaf_pages;
    size_t commit; /* the id of the last transaction */
};
bool environment_measure(const struct environment *environment, struct usage *usage);

/* Call it before each transaction. EBUSY means that another program has the file open. */
bool environment_await_readers(struct environment *environment);

/* For a larger map, and after a failure that LMDB cannot go on from. */
bool environment_reopen(struct environment *environment);
bool environment_enlarge_map(struct environment *environment);

#endif
