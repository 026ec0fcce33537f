/* The hybrid engine: a log on disk, an index of it in memory, and copies of the hot items. This
 * file puts its parts together behind the functions of engine.h. */
#include "cleaner.h"
#include "flush.h"
#include "listing.h"
#include "log_sync.h"
#include "read_ahead.h"
#include "reads.h"
#include "recovery.h"
#include "saver.h"
#include "stats.h"
#include "writes.h"

#include <malloc.h>
#include <string.h>

struct pc_engine {
    struct database database;
    struct reader reader;
    struct routine syncer;
    struct saver saver;
    struct backup backup;
    struct cleaner cleaner;
    bool has_recovered;
};

/* A cache is synced only so that full segments can leave the page cache. */
static int64_t sync_step(void *context) {
    struct database *database = context;
    struct log *log = &database->log;
    bool is_cache = database->options.durability == DURABILITY_CACHE;
    if (is_cache)
        write_back_drain(&database->write_back, database_now(database) - WRITE_BACK_SECONDS);
    if (!is_cache || log_has_full_segment(log) || log_unsynced(log) >= UNSYNCED_MIN / 2)
        log_sync(log, false);
    return SECOND / 4;
}

static pc_status open_database(struct database *database, const pc_config *config) {
    const struct options *options = &database->options;
    const pc_host *host = database->host;
    pc_status status = options_read(&database->options, host, config);
    if (status == PC_OK)
        status = log_file_open(&database->file, options, host);
    if (status != PC_OK)
        return status;
    database->counts.events = (struct events){.host = host, .path = options->log.text};
    segments_init(&database->table.segments, database->file.root.segment_shift);
    space_init(&database->space, &database->log, &database->budget, options);
    if (!log_init(&database->log, &database->file, &database->table, &database->counts,
                  options->durability) ||
        !budget_init(&database->budget, &database->log, options, config->threads) ||
        !write_back_init(&database->write_back, &database->space, database->budget.write_back))
        return file_refuse(host, options->log.text, "out of memory");
    if (!space_could_hold(&database->space, 2 * (uint64_t)segment_size(&database->table.segments)))
        return file_refuse(host, options->log.text,
                           "its segments are too large for this max_size; raise that, or start "
                           "with a new database");
    database->hot = database->budget.hot;
    staging_init(&database->staging, database->budget.staging);
    return PC_OK;
}

static pc_status start(pc_engine *engine, const pc_config *config) {
    struct database *database = &engine->database;
    uint64_t replayed = 0;
    pc_status status = open_database(database, config);
    if (status == PC_OK)
        status = recovery_run(database, &replayed);
    if (status != PC_OK)
        return status;
    engine->has_recovered = true;
    budget_follow_keydir(&database->budget);
    backup_init(&engine->backup, database);
    engine->syncer =
        (struct routine){"syncer", sync_step, database, .wakeup = &database->log.sync_needed};
    if (!reader_start(&engine->reader, database->host) ||
        !saver_start(&engine->saver, database, replayed) ||
        !cleaner_start(&engine->cleaner, &engine->backup, &engine->saver.is_due) ||
        !routine_start(&engine->syncer))
        return file_refuse(database->host, database->options.log.text, "cannot start a thread");
    return PC_OK;
}

/* The syncer and the write-back buffer may need the cleaner. */
static void destroy(pc_engine *engine) {
    struct database *database = &engine->database;
    if (engine->has_recovered) {
        reader_stop(&engine->reader);
        routine_stop(&engine->syncer);
        bool has_every_item = write_back_drain(&database->write_back, INT64_MAX);
        cleaner_stop(&engine->cleaner);
        log_sync(&database->log, false);
        saver_stop(&engine->saver);
        if (has_every_item) /* or else it counts as a crash, and replicas keep theirs */
            recovery_note_stop(database);
    }
    staging_destroy(&database->staging);
    write_back_destroy(&database->write_back);
    budget_destroy(&database->budget);
    log_destroy(&database->log);
    keydir_clear(&database->table.keydir);
    segments_destroy(&database->table.segments);
    log_file_close(&database->file);
    free(engine);
}

/* With a heap for each thread, each would grow to hold all the buffers. Large buffers also leave
 * holes of some MiB in the heap; where that matters beside -m, they are mapped one by one. */
static void keep_heap_small(uint64_t memory_limit) {
#ifdef M_ARENA_MAX
    enum { SMALL_LIMIT = 32 << 20, LARGE_BUFFER = 128 << 10 };
    mallopt(M_ARENA_MAX, 1);
    if (memory_limit < SMALL_LIMIT)
        mallopt(M_MMAP_THRESHOLD, LARGE_BUFFER);
#endif
    (void)memory_limit;
}

static pc_status initialize(const pc_host *host, const pc_config *config, pc_engine **result) {
    pc_engine *engine = aligned_alloc(_Alignof(pc_engine), sizeof *engine);
    if (!engine) {
        host->log(host, PC_LOG_ERROR, "cannot start the hybrid engine: out of memory");
        return PC_NO_MEMORY;
    }
    keep_heap_small(config->memory_limit);
    struct database *database = &((pc_engine *)memset(engine, 0, sizeof *engine))->database;
    database->host = host;
    database->file.fd = database->file.direct_fd = database->file.root_fd = -1;
    pthread_mutex_init(&database->table.lock, NULL);
    for (unsigned i = 0; i < KEY_LOCKS; i++)
        pthread_mutex_init(&database->key_locks[i], NULL);
    pc_status status = start(engine, config);
    if (status == PC_OK)
        *result = engine;
    else
        destroy(engine);
    return status;
}

static pc_status stats(pc_engine *engine, const char *section, pc_emit *emit, void *context) {
    return stats_report(&engine->database, &engine->reader, section, emit, context);
}

static bool size_ok(pc_engine *engine, uint32_t key_size, uint32_t value_size) {
    return key_size <= RECORD_KEY_MAX && value_size <= INT32_MAX &&
           space_could_hold(&engine->database.space, (uint64_t)key_size + value_size);
}

static void release(pc_engine *engine, pc_item *item) {
    reads_release(&engine->database, item);
}

static pc_status store(pc_engine *engine, pc_item *item, pc_write *write) {
    if (write->flags & ~PC_DEFER)
        return PC_UNSUPPORTED;
    return size_ok(engine, item->key_size, item->value_size)
               ? writes_store(&engine->database, item, write)
               : PC_TOO_LARGE;
}

static pc_status get(pc_engine *engine, pc_item *const items[], size_t count, pc_read *read) {
    return reads_get(&engine->database, items, count, read);
}

static pc_status remove_item(pc_engine *engine, pc_item *item, pc_write *write) {
    if (write->flags & ~PC_DEFER)
        return PC_UNSUPPORTED;
    return item->key_size <= RECORD_KEY_MAX ? writes_remove(&engine->database, item, write)
                                            : PC_NOT_FOUND;
}

static pc_status flush(pc_engine *engine, pc_time when, pc_write *write) {
    return write->flags ? PC_UNSUPPORTED : flush_at(&engine->database, when);
}

static pc_status list(pc_engine *engine, uint64_t *cursor, pc_visit *visit, void *context) {
    return listing_step(&engine->database, &engine->reader, cursor, visit, context);
}

static pc_status take_backup(pc_engine *engine) {
    return backup_request(&engine->backup);
}

static bool writes_would_wait(pc_engine *engine) {
    const struct database *database = &engine->database;
    return database->space.waiters_for_room > 0 || log_writers_must_wait(&database->log);
}

static pc_status load_metadata(pc_engine *engine, char bytes[PC_METADATA_MAX], uint32_t *size) {
    struct log_file *file = &engine->database.file;
    pthread_mutex_lock(&file->root_lock);
    bool has_any = file->root.metadata_size > 0;
    if (has_any)
        memcpy(bytes, file->root.metadata, *size = file->root.metadata_size - 1);
    pc_status status = !has_any ? PC_NOT_FOUND : file->has_lost_items ? PC_INVALID : PC_OK;
    pthread_mutex_unlock(&file->root_lock);
    return status;
}

/* The writes before it are synced first, since it may speak of them. */
static pc_status save_metadata(pc_engine *engine, const char *bytes, uint32_t size) {
    struct database *database = &engine->database;
    if (size > PC_METADATA_MAX)
        return PC_TOO_LARGE;
    if (!log_sync(&database->log, false))
        return PC_IO_ERROR;
    pthread_mutex_lock(&database->file.root_lock);
    struct root root = database->file.root;
    root.metadata_size = size + 1;
    memcpy(memset(root.metadata, 0, sizeof root.metadata), bytes, size);
    bool is_saved = database_save_root(database, &root);
    database->file.has_lost_items &= !is_saved;
    pthread_mutex_unlock(&database->file.root_lock);
    return is_saved ? PC_OK : PC_IO_ERROR;
}

static void announce(pc_engine *engine, pc_item *const items[], size_t count) {
    enum { BATCH = 64 };
    struct database *database = &engine->database;
    uint64_t hashes[BATCH];
    count = smaller(count, BATCH);
    for (size_t i = 0; i < count; i++)
        hashes[i] = hash_of(&database->file, key_of(items[i]));
    table_prefetch(&database->table, hashes, count);
    tier_prefetch(database->hot, items, count);
}

static void end_turn(pc_engine *engine) {
    log_end_turn(&engine->database.log);
}

static bool start_reading(pc_engine *engine, pc_item *const items[], size_t count, uint32_t flags,
                          pc_ready *ready, void *context) {
    return read_ahead_keys(&engine->database, &engine->reader, items, count,
                           &(struct read_request){!(flags & PC_NO_VALUE), ready, context});
}

static pc_status set_limit(pc_engine *engine, uint64_t bytes) {
    if (!budget_set_limit(&engine->database.budget, bytes))
        return PC_INVALID;
    wakeup_signal(&engine->database.space.cleaning_needed);
    return PC_OK;
}

static const pc_extension extensions[] = {
    {"list", 1, &(const pc_list_functions){list}},
    {"backup", 1, &(const pc_backup_functions){take_backup}},
    {"backpressure", 1, &(const pc_backpressure_functions){writes_would_wait}},
    {"metadata", 1, &(const pc_metadata_functions){load_metadata, save_metadata}},
    {"prefetch", 1, &(const pc_prefetch_functions){announce}},
    {"turn", 1, &(const pc_turn_functions){end_turn}},
    {"read_ahead", 1, &(const pc_read_ahead_functions){start_reading}},
    {"memory", 1, &(const pc_memory_functions){.set_limit = set_limit}},
    {0}};

static const pc_info *info(void) {
    static const pc_info description = {.size = sizeof description,
                                        .capabilities = PC_PERSISTENT | PC_MAY_BLOCK,
                                        .name = "hybrid",
                                        .version = PACKAGE_VERSION,
                                        .options = hybrid_options,
                                        .extensions = extensions};
    return &description;
}

const pc_functions *plugcached_engine(void) {
    static const pc_functions functions = {
        PC_FUNCTIONS_HEAD, .info = info,          .initialize = initialize, .destroy = destroy,
        .stats = stats,    .size_ok = size_ok,    .release = release,       .store = store,
        .get = get,        .remove = remove_item, .flush = flush,
    };
    return &functions;
}
