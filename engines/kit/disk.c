/* A disk engine: its parts, put together behind the functions of engine.h. */
#include "disk.h"

#include "checkpointer.h"
#include "listing.h"
#include "read_ahead.h"
#include "reads.h"
#include "record.h"
#include "sigbus.h"
#include "writes.h"

#include <malloc.h>
#include <string.h>

enum { ID_SIZE = 8 };

struct pc_engine {
    struct disk_options options;
    struct backend_setup setup;
    struct database database;
    struct sweep sweep;
    struct backup backup;
    struct checkpointer checkpointer;
    struct routine syncer;
    struct read_ahead read_ahead;
    uint64_t id; /* the database's */
};

/* The memtable is filled by whichever threads write. With a heap for each, as malloc would have it,
 * each heap would grow to hold a whole memtable. Writers take turns at the journal anyway. */
static void share_one_heap(void) {
#ifdef M_ARENA_MAX
    mallopt(M_ARENA_MAX, 1);
#endif
}

static pc_status open_database(pc_engine *engine, const pc_config *config,
                               struct superblock *superblock) {
    const struct disk_options *options = &engine->options;
    struct database *database = &engine->database;
    const char *path = options->path.text;
    database->events = (struct events){.host = database->host, .path = path};
    database->bytes_limit = options->max_size / 100 * database->type->usable_percent;
    database->may_evict = config->evict;
    if (!access_times_init(&database->access_times, config->memory_limit) ||
        !memtable_init(&database->memtable, 2 * options->journal_limit) ||
        !superblock_draw_id(superblock))
        return file_refuse(database->host, path, strerror(errno));
    engine->setup = (struct backend_setup){database->host, config, path, options->max_size,
                                           database->type->context};
    pc_status status = database->type->open(&engine->setup, superblock, &database->backend);
    engine->setup.config = NULL; /* it is the caller's */
    if (status == PC_OK)
        status = disk_options_check_backup(options, database->host);
    if (status != PC_OK)
        return status;
    const struct journal_setup setup = {path, options->journal_limit, options->item_max,
                                        options->waits_for_sync};
    return journal_open(&database->journal, &setup, superblock, &database->memtable,
                        &database->events);
}

/* With durability=power each write wakes the syncer. That is group commit: one sync settles every
 * write that came before it began, and those that come while it runs share the next. */
static int64_t sync_step(void *journal) {
    journal_sync(journal);
    return SECOND / 4;
}

static pc_status start(pc_engine *engine, const pc_config *config) {
    struct database *database = &engine->database;
    struct superblock superblock = {0};
    share_one_heap();
    sigbus_install();
    pc_status status = disk_options_read(&engine->options, database->host, config);
    if (status == PC_OK)
        status = open_database(engine, config, &superblock);
    if (status != PC_OK)
        return status;
    engine->id = superblock.id;
    sweep_init(&engine->sweep, database);
    backup_init(&engine->backup, &engine->options.backup_path);
    engine->syncer = (struct routine){"syncer", sync_step, &database->journal,
                                      .wakeup = &database->journal.sync_needed};
    if (!checkpointer_start(&engine->checkpointer, &superblock, &engine->sweep, &engine->backup) ||
        !routine_start(&engine->syncer))
        return file_refuse(database->host, engine->options.path.text, "cannot start a thread");
    return PC_OK;
}

pc_status disk_initialize(const struct backend_type *type, const pc_host *host,
                          const pc_config *config, pc_engine **result) {
    pc_engine *engine = calloc(1, sizeof *engine);
    if (!engine)
        return file_refuse(host, config->settings[DISK_PATH].text, "out of memory");
    engine->database.host = host;
    engine->database.type = type;
    read_ahead_init(&engine->read_ahead, &engine->database);
    pc_status status = start(engine, config);
    if (status == PC_OK)
        *result = engine;
    else
        disk_destroy(engine);
    return status;
}

/* After a clean stop no journals are left. They go while the database is still locked, or they
 * might be the next server's by then. */
void disk_destroy(pc_engine *engine) {
    struct database *database = &engine->database;
    read_ahead_stop(&engine->read_ahead);
    if (routine_stop(&engine->syncer))
        journal_sync(&database->journal); /* settles the last tickets */
    bool is_clean = checkpointer_stop(&engine->checkpointer);
    journal_close(&database->journal, is_clean);
    if (database->backend)
        database->type->close(database->backend, is_clean);
    memtable_destroy(&database->memtable);
    free(database->access_times.slots);
    free(engine);
}

pc_status disk_stats(pc_engine *engine, const char *section, pc_emit *emit, void *context) {
    struct database *database = &engine->database;
    const struct journal *journal = &database->journal;
    if (strcmp(section, "reset") == 0) {
        events_reset(&database->events);
        return PC_OK;
    }
    if (*section)
        return PC_UNSUPPORTED;
    emit(context, "bytes", NULL, tally_get(&journal->bytes));
    emit(context, "curr_items", NULL, tally_get(&journal->items));
    emit(context, "flush_at", NULL, (uint64_t)journal->flush_at);
    emit(context, "file_bytes", NULL, database->type->size(database->backend));
    emit(context, "journal_bytes", NULL, tally_get(&journal->open_bytes));
    emit(context, "reserve_bytes", NULL, tally_get(&journal->reserve_bytes));
    events_report(&database->events, emit, context);
    return PC_OK;
}

bool disk_size_ok(pc_engine *engine, uint32_t key_size, uint32_t value_size) {
    const struct database *database = &engine->database;
    uint64_t size = (uint64_t)key_size + value_size + RECORD_HEADER_MAX;
    return key_size <= database->type->key_max &&
           (!database->bytes_limit ||
            size + database->type->record_overhead <= database->bytes_limit);
}

pc_status disk_get(pc_engine *engine, pc_item *const items[], size_t count, pc_read *read) {
    return reads_get(&engine->database, items, count, read);
}

void disk_release(pc_engine *engine, pc_item *item) {
    (void)engine;
    entry_release(item->handle);
}

pc_status disk_store(pc_engine *engine, pc_item *item, pc_write *write) {
    if (write->flags & ~PC_DEFER)
        return PC_UNSUPPORTED;
    if (!disk_size_ok(engine, item->key_size, item->value_size))
        return PC_TOO_LARGE;
    pc_status status;
    bool is_full;
    do
        status = writes_store(&engine->database, item, write, &is_full);
    while (is_full && (status = sweep_make_room(&engine->sweep)) == PC_OK);
    if (status == PC_OK)
        sweep_note_expiry(&engine->sweep, item->header.expiry);
    return status;
}

pc_status disk_remove(pc_engine *engine, pc_item *item, pc_write *write) {
    if (write->flags & ~PC_DEFER)
        return PC_UNSUPPORTED;
    return item->key_size > engine->database.type->key_max
               ? PC_NOT_FOUND
               : writes_remove(&engine->database, item, write);
}

pc_status disk_flush(pc_engine *engine, pc_time when, pc_write *write) {
    return write->flags ? PC_UNSUPPORTED : writes_flush(&engine->database, when, write);
}

static pc_status list(pc_engine *engine, uint64_t *cursor, pc_visit *visit, void *context) {
    return listing_step(&engine->database, cursor, visit, context);
}

static pc_status take_backup(pc_engine *engine) {
    return backup_request(&engine->backup, &engine->database.journal.checkpoint_needed);
}

static bool writes_would_wait(pc_engine *engine) {
    return atomic_load_explicit(&engine->database.journal.writers_must_wait, memory_order_relaxed);
}

static void announce(pc_engine *engine, pc_item *const items[], size_t count) {
    const struct memtable *memtable = &engine->database.memtable;
    for (size_t i = 0; i < count; i++)
        memtable_prefetch(
            memtable, memtable_hash(memtable, (struct bytes){items[i]->key, items[i]->key_size}));
}

static void end_turn(pc_engine *engine) {
    journal_end_turn(&engine->database.journal);
}

static bool start_reading(pc_engine *engine, pc_item *const items[], size_t count, uint32_t flags,
                          pc_ready *ready, void *context) {
    return read_ahead_start(&engine->read_ahead, items, count, flags, ready, context);
}

/* The record starts with the database's id. A backup has another, and so does not inherit it. */
static pc_status load_metadata(pc_engine *engine, char bytes[PC_METADATA_MAX], uint32_t *size) {
    pc_item item = {.key = METADATA_KEY.data};
    pc_read read = {.flags = PC_PEEK};
    reads_get(&engine->database, (pc_item *[]){&item}, 1, &read);
    if (item.status != PC_OK)
        return item.status;
    bool is_ours = item.value_size >= ID_SIZE && get_number(item.value, ID_SIZE) == engine->id;
    if (is_ours) {
        *size = (uint32_t)smaller(item.value_size - ID_SIZE, PC_METADATA_MAX);
        memcpy(bytes, item.value + ID_SIZE, *size);
    }
    disk_release(engine, &item);
    return is_ours ? PC_OK : PC_NOT_FOUND;
}

static pc_status save_metadata(pc_engine *engine, const char *bytes, uint32_t size) {
    char value[ID_SIZE + PC_METADATA_MAX];
    if (size > PC_METADATA_MAX)
        return PC_TOO_LARGE;
    memcpy(put_number(value, engine->id, ID_SIZE), bytes, size);
    pc_status status =
        writes_store_metadata(&engine->database, (struct bytes){value, ID_SIZE + size});
    return status == PC_OK && !journal_sync(&engine->database.journal) ? PC_IO_ERROR : status;
}

const pc_extension disk_extensions[] = {
    {"list", 1, &(const pc_list_functions){list}},
    {"backup", 1, &(const pc_backup_functions){take_backup}},
    {"backpressure", 1, &(const pc_backpressure_functions){writes_would_wait}},
    {"metadata", 1, &(const pc_metadata_functions){load_metadata, save_metadata}},
    {"prefetch", 1, &(const pc_prefetch_functions){announce}},
    {"turn", 1, &(const pc_turn_functions){end_turn}},
    {"read_ahead", 1, &(const pc_read_ahead_functions){start_reading}},
    {0}};
