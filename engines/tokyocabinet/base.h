/* The Tokyo Cabinet base, as this folder's files share it. */
#ifndef TOKYOCABINET_BASE_H
#define TOKYOCABINET_BASE_H

#include "transaction.h"

enum { OPTION_IMPORT = DISK_OPTION_COUNT };
enum { RECORD_OVERHEAD = 26, BUCKETS_PER_RECORD = 2, FEWEST_BUCKETS = 4096 };

struct base {
    const struct base_setup *setup;
    struct path new_path, log_path;
    pthread_rwlock_t readers; /* the keeper reads without it, since nobody else writes */
    struct cabinet cabinet;
    uint64_t numbering; /* changes when the keys get new buckets */
    _Atomic uint64_t size;
    struct transactions transactions;

    /* The rebuild, if `successor` has a library. */
    struct cabinet successor;
    uint64_t next_bucket;
    uint64_t tidy_size, tidy_bytes; /* the file and the ledger after the last rebuild */
    pc_time rebuild_after;
    bool folder_unsynced;
    bool is_damaged; /* the library met damage, which only a rebuild gets rid of */
};

/* open.c */
pc_status base_open(const struct base_setup *setup, struct seal *seal, struct base **result);
bool base_sync(struct base *base);
void base_close(struct base *base);
bool base_copy(struct base *base, const char *path, int fd, const struct seal *seal);

/* import.c: fills a new file from a plain database, which stays as it is. It logs its failures. */
pc_status import_plain(const struct base_setup *setup, const char *from, const char *to,
                       struct cabinet *cabinet, struct ledger *ledger);

/* rebuild.c */
bool rebuild_tidy(struct base *base, const struct seal *seal);
/* Rebuilds to the end, now. */
bool rebuild_now(struct base *base, const struct seal *seal);
/* Passes on what was just applied, if a rebuild is under way. */
void rebuild_follow(struct base *base, const struct change changes[], size_t count);
void rebuild_abandon(struct base *base);

#endif
