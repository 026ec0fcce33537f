/* The parts of the hybrid engine that its calls and its threads share. Each is changed only by the
 * module that its header or the comment beside it names.
 *
 * Lock order: a key's lock, the root's, the sync's, growth, the log's; then any one of the table's,
 * the waiters' in space.h, the budget's, the staging area's and those of the hot items. */
#ifndef HYBRID_DATABASE_H
#define HYBRID_DATABASE_H

#include "staging.h"
#include "write_back.h"

#include <string.h>

enum { KEY_LOCKS = 256 };

struct database {
    const pc_host *host;
    struct options options;
    struct counts counts;
    struct log_file file;
    struct table table;
    struct log log;
    struct budget budget;
    struct space space;
    struct write_back write_back;
    struct staging staging;
    struct tier *hot; /* the budget's */

    /* Whoever writes a key, or puts a copy of it among the hot items, holds its lock. */
    pthread_mutex_t key_locks[KEY_LOCKS];

    /* flush.c, under the log's lock */
    _Atomic pc_time flush_at;
    _Atomic uint64_t first_sequence, flushes;

    /* fetch.c */
    _Atomic bool has_damage;
    _Alignas(64) _Atomic int32_t read_ahead_credit; /* in keys; read_ahead.c spends it */
};

static inline pthread_mutex_t *key_lock(struct database *database, uint64_t hash) {
    return &database->key_locks[hash % KEY_LOCKS];
}

static inline pc_time database_now(const struct database *database) {
    return database->host->now(database->host);
}

/* As log_file_save_root, and it reports a failure. */
static inline bool database_save_root(struct database *database, const struct root *changed) {
    if (log_file_save_root(&database->file, changed))
        return true;
    events_fail(&database->counts.events, EVENT_WRITE_ERROR, "write to", strerror(errno));
    return false;
}

static inline struct bytes key_of(const pc_item *item) {
    return (struct bytes){item->key, item->key_size};
}

#endif
