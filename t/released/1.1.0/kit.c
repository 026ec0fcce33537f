/* A persistent plugcached engine on SQLite, made with the engine kit.
 *
 *   cc -shared -fPIC sqlite.c $(pkg-config --cflags --libs plugcached-kit sqlite3) -o sqlite.so
 *
 * SPDX-License-Identifier: BSD-3-Clause */
#include <errno.h>
#include <plugcached/kit.h>
#include <sqlite3.h>
#include <stdlib.h>

enum { GET, PUT, REMOVE, ITERATE, STATEMENTS };

struct pc_store {
    sqlite3 *db;
    sqlite3_stmt *statements[STATEMENTS];
};

static int error_of(int result) {
    if (result == SQLITE_OK || result == SQLITE_DONE || result == SQLITE_ROW)
        return 0;
    return result == SQLITE_FULL ? ENOSPC : result == SQLITE_BUSY ? EBUSY : EIO;
}

static int execute(pc_store *store, const char *sql) {
    return error_of(sqlite3_exec(store->db, sql, NULL, NULL, NULL));
}

static void close_store(pc_store *store) {
    for (int i = 0; i < STATEMENTS; i++)
        sqlite3_finalize(store->statements[i]);
    sqlite3_close(store->db);
    free(store);
}

/* EXTRA makes a commit survive a power cut. Without spilling, readers wait only during a commit. */
static int open_store(const pc_store_setup *setup, pc_store **result) {
    static const char *const sql[STATEMENTS] = {
        [GET] = "SELECT key, value FROM records WHERE key = ?1",
        [PUT] = "INSERT INTO records VALUES (?1, ?2) ON CONFLICT DO UPDATE SET value = ?2",
        [REMOVE] = "DELETE FROM records WHERE key = ?1",
        [ITERATE] = "SELECT key, value FROM records WHERE key >= ?1 ORDER BY key"};
    pc_store *store = calloc(1, sizeof *store);
    if (!store)
        return ENOMEM;
    int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX;
    int error = error_of(sqlite3_open_v2(setup->path, &store->db, flags, NULL));
    if (!error)
        error = execute(store, "PRAGMA busy_timeout = 30000; PRAGMA synchronous = EXTRA;"
                               "PRAGMA cache_spill = OFF");
    if (!error && setup->mode == PC_STORE_CREATE)
        error = execute(store, "CREATE TABLE records (key BLOB PRIMARY KEY, value BLOB)");
    for (int i = 0; !error && i < STATEMENTS; i++)
        error = error_of(sqlite3_prepare_v2(store->db, sql[i], -1, &store->statements[i], NULL));
    if (error) {
        setup->host->log(setup->host, PC_LOG_ERROR, "SQLite: %s", sqlite3_errmsg(store->db));
        close_store(store);
    } else {
        *result = store;
    }
    return error;
}

static pc_bytes column(sqlite3_stmt *statement, int number) {
    const void *data = sqlite3_column_blob(statement, number);
    return (pc_bytes){data, (size_t)sqlite3_column_bytes(statement, number)};
}

/* Runs a statement for a key, and visits the rows that it gives. */
static int run(pc_store *store, int which, pc_bytes key, pc_store_visit *visit, void *context) {
    sqlite3_stmt *statement = store->statements[which];
    int result = sqlite3_bind_blob64(statement, 1, key.data, key.size, SQLITE_STATIC);
    if (result == SQLITE_OK)
        while ((result = sqlite3_step(statement)) == SQLITE_ROW && visit &&
               visit(context, column(statement, 0), column(statement, 1)))
            continue;
    sqlite3_reset(statement);
    return error_of(result);
}

static int get(pc_store *store, pc_bytes key, pc_store_visit *visit, void *context) {
    return run(store, GET, key, visit, context);
}

static int iterate(pc_store *store, pc_bytes first, pc_store_visit *visit, void *context) {
    return run(store, ITERATE, first, visit, context);
}

static int undo_on_error(pc_store *store, int error) {
    if (error)
        execute(store, "ROLLBACK");
    return error;
}

/* The first change after a commit begins a transaction. */
static int change(pc_store *store, int which, pc_bytes key) {
    int error = sqlite3_get_autocommit(store->db) ? execute(store, "BEGIN IMMEDIATE") : 0;
    return undo_on_error(store, error ? error : run(store, which, key, NULL, NULL));
}

static int put(pc_store *store, pc_bytes key, pc_bytes value) {
    sqlite3_stmt *statement = store->statements[PUT];
    int error = error_of(sqlite3_bind_blob64(statement, 2, value.data, value.size, SQLITE_STATIC));
    return error ? undo_on_error(store, error) : change(store, PUT, key);
}

static int remove_key(pc_store *store, pc_bytes key) {
    return change(store, REMOVE, key);
}

static int commit(pc_store *store) {
    return undo_on_error(store, execute(store, "COMMIT"));
}

const pc_functions *plugcached_engine(void) {
    static const pc_store_type type = {.size = sizeof type,
                                       .name = "sqlite",
                                       .version = "1.0",
                                       .default_path = "plugcached.db",
                                       .readers = 8,
                                       .open = open_store,
                                       .close = close_store,
                                       .get = get,
                                       .put = put,
                                       .remove = remove_key,
                                       .iterate = iterate,
                                       .commit = commit};
    return pc_kit_engine(&type);
}
