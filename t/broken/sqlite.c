/* A persistent engine on SQLite, as a newcomer might write one, for proving plugcached-check. The
 * environment variable DEFECT chooses one of the mistakes that are easy to make in it. */
#include <plugcached/engine.h>

#include <pthread.h>
#include <sqlite3.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

enum { PAGE = 100 };

struct pc_engine {
    const pc_host *host;
    pthread_mutex_t lock;
    sqlite3 *database;
    int64_t revision;
};

static bool has(const char *defect) {
    const char *chosen = getenv("DEFECT");
    return chosen && strcmp(chosen, defect) == 0;
}

/* ?1 is the item's key, if one is given. The rest is formatted as by printf. */
static sqlite3_stmt *prepare(pc_engine *engine, const pc_item *item, const char *format, ...) {
    sqlite3_stmt *statement = NULL;
    va_list arguments;
    va_start(arguments, format);
    char *text = sqlite3_vmprintf(format, arguments);
    va_end(arguments);
    sqlite3_prepare_v2(engine->database, text, -1, &statement, NULL);
    sqlite3_free(text);
    if (item)
        sqlite3_bind_blob(statement, 1, item->key, (int)item->key_size, SQLITE_STATIC);
    return statement;
}

/* Returns the first column of the first row, or 0. */
static int64_t run(sqlite3_stmt *statement) {
    int64_t number = sqlite3_step(statement) == SQLITE_ROW ? sqlite3_column_int64(statement, 0) : 0;
    sqlite3_finalize(statement);
    return number;
}

static pc_time begin(pc_engine *engine) {
    pthread_mutex_lock(&engine->lock);
    pc_time now = engine->host->now(engine->host);
    run(prepare(engine, NULL, "BEGIN"));
    if (run(prepare(engine, NULL, "SELECT flush_at BETWEEN 1 AND %lld FROM state", now))) {
        run(prepare(engine, NULL, "DELETE FROM items"));
        run(prepare(engine, NULL, "UPDATE state SET flush_at = 0"));
    }
    return now;
}

static pc_status commit(pc_engine *engine, pc_status status) {
    run(prepare(engine, NULL, "COMMIT"));
    pthread_mutex_unlock(&engine->lock);
    return status;
}

#define LIVE "FROM items WHERE expiry NOT BETWEEN 1 AND %lld"

static void read_row(sqlite3_stmt *row, pc_item *item) {
    if (sqlite3_column_bytes(row, 0) == sizeof item->header)
        memcpy(&item->header, sqlite3_column_blob(row, 0), sizeof item->header);
    item->value_size = (uint32_t)sqlite3_column_bytes(row, 1);
}

/* The caller frees item->handle. */
static pc_status find(pc_engine *engine, pc_item *item, pc_time now) {
    sqlite3_stmt *row = prepare(engine, item, "SELECT header, value " LIVE " AND key = ?1", now);
    int result = sqlite3_step(row);
    if (result == SQLITE_ROW) {
        read_row(row, item);
        item->handle = item->value = malloc(item->value_size + 1);
        if (item->value && item->value_size > 0)
            memcpy(item->value, sqlite3_column_blob(row, 1), item->value_size);
    }
    sqlite3_finalize(row);
    return result == SQLITE_ROW ? PC_OK : result == SQLITE_DONE ? PC_NOT_FOUND : PC_IO_ERROR;
}

static pc_status check(pc_engine *engine, const pc_item *item, const pc_write *write, pc_time now,
                       bool must_exist) {
    pc_item old = {sizeof old, .key = item->key, .key_size = item->key_size};
    bool is_present = find(engine, &old, now) == PC_OK;
    free(old.handle);
    return must_exist && !is_present ? PC_NOT_FOUND
                                     : pc_check_condition(write, is_present ? &old.header : NULL);
}

static pc_status store(pc_engine *engine, pc_item *item, pc_write *write) {
    pc_time now = begin(engine);
    pc_status status = check(engine, item, write, now, false);
    if (status != PC_OK)
        return commit(engine, status);
    item->header.revision = (uint64_t)++engine->revision;
    item->header.cas = item->header.cas ? item->header.cas : item->header.revision;
    item->header.last_use = now;
    if (!has("never-frees-expired"))
        run(prepare(engine, NULL, "DELETE FROM items WHERE expiry BETWEEN 1 AND %lld", now));
    sqlite3_stmt *insert =
        prepare(engine, item, "REPLACE INTO items VALUES (?1, %lld, %lld, ?2, ?3)",
                item->header.expiry, engine->revision);
    sqlite3_bind_blob(insert, 2, &item->header, sizeof item->header, SQLITE_STATIC);
    sqlite3_bind_blob(insert, 3, item->value, (int)item->value_size, SQLITE_STATIC);
    run(insert);
    run(prepare(engine, NULL, "UPDATE state SET revision = %lld", engine->revision));
    return commit(engine, PC_OK);
}

static pc_status get(pc_engine *engine, pc_item *const items[], size_t count, pc_read *read) {
    pc_time now = begin(engine);
    (void)read;
    for (size_t i = 0; i < count; i++)
        items[i]->status = find(engine, items[i], now);
    return commit(engine, PC_OK);
}

static void release(pc_engine *engine, pc_item *item) {
    (void)engine;
    free(item->handle);
}

static pc_status remove_item(pc_engine *engine, pc_item *item, pc_write *write) {
    pc_status status = check(engine, item, write, begin(engine), true);
    if (status == PC_OK)
        run(prepare(engine, item, "DELETE FROM items WHERE key = ?1"));
    return commit(engine, status);
}

static pc_status flush(pc_engine *engine, pc_time when, pc_write *write) {
    (void)write;
    begin(engine);
    run(prepare(engine, NULL, "UPDATE state SET flush_at = %lld", when));
    return commit(engine, PC_OK);
}

/* A sound cursor is a revision, since a key that is written again only moves towards the end. */
static pc_status step(pc_engine *engine, uint64_t *cursor, pc_visit *visit, void *context) {
    bool counts = has("lists-by-offset");
    sqlite3_stmt *rows = prepare(engine, NULL,
                                 counts ? "SELECT header, value, key " LIVE
                                          " ORDER BY revision LIMIT 100 OFFSET %lld"
                                        : "SELECT header, value, key " LIVE
                                          " AND revision > %lld ORDER BY revision LIMIT 100",
                                 begin(engine), *cursor);
    unsigned visits = 0;
    for (; sqlite3_step(rows) == SQLITE_ROW; visits++) {
        pc_item item = {sizeof item, .key = sqlite3_column_blob(rows, 2)};
        item.key_size = (uint32_t)sqlite3_column_bytes(rows, 2);
        read_row(rows, &item);
        visit(context, &item);
        *cursor = counts ? *cursor + 1 : item.header.revision;
    }
    *cursor = visits == PAGE ? *cursor : 0;
    sqlite3_finalize(rows);
    return commit(engine, PC_OK);
}

static pc_status stats(pc_engine *engine, const char *group, pc_emit *emit, void *context) {
    if (*group || !has("stats-take-the-lock"))
        return PC_UNSUPPORTED;
    emit(context, "curr_items", NULL,
         (uint64_t)run(prepare(engine, NULL, "SELECT count(*) " LIVE, begin(engine))));
    return commit(engine, PC_OK);
}

static pc_status initialize(const pc_host *host, const pc_config *config, pc_engine **result) {
    pc_engine *engine = *result = malloc(sizeof *engine);
    (void)config;
    if (!engine)
        return PC_NO_MEMORY;
    *engine = (pc_engine){host, .lock = PTHREAD_MUTEX_INITIALIZER};
    sqlite3_open("items.db", &engine->database);
    run(prepare(engine, NULL, "PRAGMA journal_mode = %s", has("has-no-journal") ? "OFF" : "WAL"));
    sqlite3_exec(
        engine->database,
        "PRAGMA synchronous = NORMAL; BEGIN;"
        "CREATE TABLE IF NOT EXISTS items (key PRIMARY KEY, expiry, revision, header, value);"
        "CREATE INDEX IF NOT EXISTS by_expiry ON items (expiry);"
        "CREATE TABLE IF NOT EXISTS state AS SELECT 0 AS revision, 0 AS flush_at; COMMIT",
        NULL, NULL, NULL);
    engine->revision = run(prepare(engine, NULL, "SELECT max(revision) FROM %s",
                                   has("resumes-from-largest-revision") ? "items" : "state"));
    return PC_OK;
}

static void destroy(pc_engine *engine) {
    sqlite3_close(engine->database);
    free(engine);
}

static const pc_info *info(void) {
    static const pc_list_functions list = {step};
    static const pc_extension extensions[] = {{"list", 1, &list}, {0}};
    static const pc_info description = {sizeof description, PC_PERSISTENT | PC_MAY_BLOCK, "sqlite",
                                        "1", .extensions = extensions};
    return &description;
}

const pc_functions *plugcached_engine(void) {
    static const pc_functions functions = {
        PC_FUNCTIONS_HEAD,  .info = info,       .initialize = initialize,
        .destroy = destroy, .stats = stats,     .store = store,
        .get = get,         .release = release, .remove = remove_item,
        .flush = flush};
    return &functions;
}
