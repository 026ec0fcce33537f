/* The database that is being served: its table, and the transactions that change it while others
 * read. Functions that fail leave the cause in errno. */
#ifndef TOKYOCABINET_CABINET_H
#define TOKYOCABINET_CABINET_H

#include "kit/rwlock.h"
#include "table.h"

struct cabinet {
    const struct backend_setup *setup;
    struct undo_log log;
    struct rwlock readers; /* the checkpointer reads without it, since nobody else writes */
    struct table *table;
    uint64_t numbering; /* changes when the keys get new buckets */
    _Atomic uint64_t size;
    bool is_name_unsynced;
};

struct transaction {
    struct cabinet *cabinet;
    const struct superblock *superblock; /* to write with it */
    bool is_needed;                      /* even if it changes nothing else */
    bool is_locked;
    int error; /* if set, it will be rolled back */
};

/* Runs `work` as one transaction, which is then ready to commit, or else rolled back. The work may
 * raise SIGBUS. It must lock the readers out while it changes anything. */
typedef void transaction_work(struct transaction *transaction, void *context);
bool cabinet_transact(struct cabinet *cabinet, const struct superblock *superblock,
                      transaction_work *work, void *context);
void transaction_lock(struct transaction *transaction);
void transaction_unlock(struct transaction *transaction);
/* Looks a key up, after repairing its bucket if need be. */
bool transaction_look_up(struct transaction *transaction, struct bytes key, struct lookup *lookup);

/* As the backend's `apply`, but it makes no room. To grow past `limit` is EFBIG. */
bool cabinet_apply(struct cabinet *cabinet, struct batch *batch, uint64_t limit);
bool cabinet_commit(struct cabinet *cabinet);

/* Puts a draft in the place of the table. */
bool cabinet_replace(struct cabinet *cabinet, struct table *draft, const char *draft_path,
                     const struct superblock *superblock);

#endif
