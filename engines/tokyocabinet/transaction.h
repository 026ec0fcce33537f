/* Transactions that survive a kill, a power cut and a full disk.
 *
 * The library's own do not: it changes the mapped file before its undo log is synced, unless it
 * syncs for each change, and it overlooks some failures to write that log. So it is given a private
 * mapping, where its changes stay in memory, and an undo log in memory, which tells us what it
 * changed. To commit, we write the whole undo log, then the changed pages, then empty the log. */
#ifndef TOKYOCABINET_TRANSACTION_H
#define TOKYOCABINET_TRANSACTION_H

#include "cabinet.h"

#include <pthread.h>

struct transactions {
    struct cabinet *cabinet;
    pthread_rwlock_t *readers; /* taken for writing while the mapping changes */
    bool sync;
    int memory_log, disk_log;

    /* A transaction that readers see but that the file does not wholly have yet. */
    struct bytes unwritten;
    bool is_logged;
};

/* All of these fail with the cause in errno. Call transactions_close either way. */
bool transactions_open(struct transactions *transactions, struct cabinet *cabinet,
                       pthread_rwlock_t *readers, const char *log_path, bool sync);
void transactions_close(struct transactions *transactions);

/* The changes may add up to `growth` bytes to the file. */
bool transactions_run(struct transactions *transactions, const struct change changes[],
                      size_t count, uint64_t growth, const struct seal *seal);

/* Completes a transaction whose writing failed. Nothing else may be done to the file until then. */
bool transactions_finish(struct transactions *transactions);

#endif
