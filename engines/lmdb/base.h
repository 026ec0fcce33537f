/* The LMDB base, as this folder's files share it.
 *
 * The database has one table. An item's key there is 8 bytes of its hash and then the key itself,
 * so that a position in the table fits in a listing's cursor. The seal's key is one zero byte. */
#ifndef LMDB_BASE_H
#define LMDB_BASE_H

#include "common/disk.h"

#include <lmdb.h>
#include <pthread.h>

enum { OPTION_MAP_SIZE = DISK_OPTION_COUNT };
enum { HASH_SIZE = 8, STORED_KEY_MAX = 511 };
#define SEAL_KEY ((MDB_val){1, ""})

struct base {
    const struct base_setup *setup;
    int fd; /* holds the lock on the file */
    uint64_t map_size;
    unsigned readers_max;
    MDB_env *environment; /* NULL after base_reopen has failed */
    MDB_dbi table;
    /* LMDB can enlarge its map only while no transaction is open. Readers share this lock, and the
     * keeper takes it for that and for base_reopen: never to write. */
    pthread_rwlock_t map_lock;
    /* The readers that began in each of two phases, so that the keeper can await the old ones. */
    _Atomic unsigned phase, readers[2];
    _Atomic uint64_t size;
};

/* Turns one of LMDB's results into errno, and returns whether it is a success. */
bool base_succeeded(int result);
int base_put_seal(MDB_txn *transaction, MDB_dbi table, const struct seal *seal);
/* Notes the file's size, after a commit. */
bool base_measure(struct base *base);

pc_status base_open(const struct base_setup *setup, struct seal *seal, struct base **result);
/* After it has failed to write its root page, LMDB refuses even reads until it is opened anew. */
bool base_reopen(struct base *base);
bool base_sync(struct base *base);
void base_close(struct base *base);
bool base_copy(struct base *base, const char *path, int fd, const struct seal *seal);

#endif
