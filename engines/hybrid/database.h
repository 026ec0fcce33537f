/* The parts of the hybrid engine that its calls and its threads share. Each is changed only by the
 * module that its header or the comment beside it names.
 *
 * Lock order: a key's lock, the root's, the sync's, growth, the log's, the table's. */
#ifndef HYBRID_DATABASE_H
#define HYBRID_DATABASE_H

#include "staging.h"
#include "write_back.h"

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
    _Alignas(64) _Atomic int32_t coldness; /* so many more keys are worth looking at ahead */
};

static inline pthread_mutex_t *key_lock(struct database *database, uint64_t hash) {
    return &database->key_locks[hash % KEY_LOCKS];
}

static inline pc_time database_now(const struct database *database) {
    return database->host->now(database->host);
}

static inline struct bytes key_of(const pc_item *item) {
    return (struct bytes){item->key, item->key_size};
}

#endif
