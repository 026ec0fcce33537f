/* The plugcached engine kit: makes a persistent engine of a key-value store.
 *
 * You supply a store that keeps bytes under keys, in order, and commits changes as a whole. The kit
 * adds all that engine.h asks for: a journal with group commit, checkpoints, revisions, expiry, a
 * size bound, backups, listings and read-ahead. Build with `pkg-config plugcached-kit`.
 *
 * Rules for every function of a store:
 *
 *   Threads    A handle is used by one thread at a time, though not always by the same one.
 *              Different handles are used at once.
 *   Results    0 is success. A failure is an errno value; use ENOSPC for a full disk.
 *   Failure    If put, remove or commit fails, all changes since the last commit are undone. The
 *              kit makes them again later.
 *   Bytes      Keys and values are in the kit's own format, and are never empty.
 *   Memory     Arguments last only for the call, and what a visit is given only for the visit.
 *   Growth     A structure with a `size` gains fields only at its end. The kit is linked into the
 *              engine, so compile with the kit.h that came with the library.
 *
 * SPDX-License-Identifier: BSD-3-Clause */
#ifndef PLUGCACHED_KIT_H
#define PLUGCACHED_KIT_H

#include "engine.h"

#ifdef __cplusplus
extern "C" {
#endif

/* One handle on a store. Each engine defines this structure for itself. */
typedef struct pc_store pc_store;

typedef struct pc_bytes {
    const void *data;
    size_t size;
} pc_bytes;

typedef enum pc_store_mode {
    PC_STORE_CREATE = 0, /* the file is empty: make a new database or a backup in it */
    PC_STORE_WRITE = 1,  /* the file exists; change nothing yet, as it may be another program's */
    PC_STORE_READ = 2    /* one more handle on a store that is open for writing */
} pc_store_mode;

typedef struct pc_store_setup {
    uint32_t size;
    pc_store_mode mode;
    const char *path;
    const pc_host *host;        /* to log with; it outlasts the handle */
    const pc_setting *settings; /* one for each of pc_store_type.options */
} pc_store_setup;

/* Takes a key and its value, and returns whether it wants the next. */
typedef bool pc_store_visit(void *context, pc_bytes key, pc_bytes value);

typedef struct pc_store_type {
    uint32_t size;              /* sizeof(pc_store_type) */
    const char *name, *version; /* the engine's */
    const char *default_path;   /* when -O path is not given */
    const pc_option *options;   /* up to 16 beside the kit's, ended by a NULL name; may be NULL */
    /* The longest key that the store takes, or 0 for any. The kit adds 8 bytes to a client's. */
    uint32_t key_max;
    /* How many handles, up to 32, may read the last commit while one writes. With 0 there is only
     * that one, and reads wait for each other and for commits. */
    uint32_t readers;

    /* Makes a handle and puts it in *store. On failure, free everything. */
    int (*open)(const pc_store_setup *setup, pc_store **store);
    /* Undoes any changes since the last commit. Once its last handle is closed, a store must be one
     * file, which the kit may rename. */
    void (*close)(pc_store *store);

    /* Visits the key, if it is present. An absent key is no failure. Between a change and its
     * commit, it may give the old value or the new. */
    int (*get)(pc_store *store, pc_bytes key, pc_store_visit *visit, void *context);
    /* Adds a key, or replaces its value. */
    int (*put)(pc_store *store, pc_bytes key, pc_bytes value);
    /* An absent key is no failure. */
    int (*remove)(pc_store *store, pc_bytes key);
    /* Visits the keys from `first` on, in the order of memcmp, until the visit returns false. For
     * a backup, the visit calls `put` on a handle of another file. */
    int (*iterate)(pc_store *store, pc_bytes first, pc_store_visit *visit, void *context);
    /* Makes the changes since the last commit survive a power cut, all of them or none. It is
     * never called without a change. */
    int (*commit)(pc_store *store);
} pc_store_type;

/* The table for plugcached_engine to return. `type` is in static memory, and always the same. */
const pc_functions *pc_kit_engine(const pc_store_type *type);

#ifdef __cplusplus
}
#endif
#endif
