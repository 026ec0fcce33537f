/* The lmdb engine: a disk engine whose base is an LMDB database. */
#include "base.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { RECORDS_PER_SCAN = 96 };

/* 63 bits and never 0, as a cursor must be. */
static uint64_t position_of(struct bytes key) {
    return checksum(key, 0) >> 1 | 1;
}

/* Big-endian, so that LMDB's order is that of the positions. */
static MDB_val stored_key(char room[STORED_KEY_MAX], uint64_t position, struct bytes key) {
    put_number(room, __builtin_bswap64(position), HASH_SIZE);
    memcpy(room + HASH_SIZE, key.data, key.size);
    return (MDB_val){HASH_SIZE + key.size, room};
}

static struct bytes bytes_of(MDB_val value, size_t skipped) {
    return (struct bytes){(const char *)value.mv_data + skipped, value.mv_size - skipped};
}

struct reader {
    MDB_txn *transaction;
    unsigned phase;
};

static int begin_reading(struct base *base, struct reader *reader) {
    *reader = (struct reader){.phase = base->phase % 2};
    base->readers[reader->phase]++;
    pthread_rwlock_rdlock(&base->map_lock);
    return base->environment
               ? mdb_txn_begin(base->environment, NULL, MDB_RDONLY, &reader->transaction)
               : EIO;
}

static bool end_reading(struct base *base, const struct reader *reader, int result) {
    mdb_txn_abort(reader->transaction);
    pthread_rwlock_unlock(&base->map_lock);
    base->readers[reader->phase]--;
    return result == MDB_NOTFOUND || base_succeeded(result);
}

/* No page that was freed since a reader began can be reused. If the keeper ran on while one reader
 * had lost its core, each of its transactions would make the file larger, for good. */
static void await_old_readers(struct base *base) {
    for (unsigned old = base->phase++ % 2; base->readers[old] > 0;)
        usleep(50);
}

static bool read_keys(struct base *base, const struct bytes keys[], size_t count, base_visit *visit,
                      void *context) {
    struct reader reader;
    int result = begin_reading(base, &reader);
    for (size_t i = 0; i < count && (result == MDB_SUCCESS || result == MDB_NOTFOUND); i++) {
        char room[STORED_KEY_MAX];
        MDB_val key = stored_key(room, position_of(keys[i]), keys[i]);
        MDB_val record;
        result = mdb_get(reader.transaction, base->table, &key, &record);
        if (result == MDB_SUCCESS)
            visit(context, i, keys[i], bytes_of(record, 0));
    }
    return end_reading(base, &reader, result);
}

/* A step never ends among keys of one position, so the next one always gets further. */
static int scan_from(MDB_cursor *walk, uint64_t *cursor, base_visit *visit, void *context) {
    char room[STORED_KEY_MAX];
    MDB_val key = stored_key(room, *cursor, (struct bytes){"", 0});
    MDB_val record;
    int result = mdb_cursor_get(walk, &key, &record, MDB_SET_RANGE);
    for (int seen = 0; result == MDB_SUCCESS && key.mv_size > HASH_SIZE; seen++) {
        uint64_t before = *cursor;
        *cursor = __builtin_bswap64(get_number(key.mv_data, HASH_SIZE));
        if (seen >= RECORDS_PER_SCAN && *cursor > before)
            return MDB_SUCCESS;
        visit(context, 0, bytes_of(key, HASH_SIZE), bytes_of(record, 0));
        result = mdb_cursor_get(walk, &key, &record, MDB_NEXT);
    }
    *cursor = 0;
    return result == MDB_SUCCESS ? MDB_CORRUPTED : result;
}

static bool scan(struct base *base, uint64_t *cursor, base_visit *visit, void *context) {
    struct reader reader;
    MDB_cursor *walk = NULL;
    int result = begin_reading(base, &reader);
    result = result ? result : mdb_cursor_open(reader.transaction, base->table, &walk);
    result = result ? result : scan_from(walk, cursor, visit, context);
    mdb_cursor_close(walk);
    return end_reading(base, &reader, result);
}

static uint64_t size_of(struct base *base) {
    return base->size;
}

static uint64_t locate(struct base *base, struct bytes key) {
    (void)base;
    return position_of(key);
}

/* A transaction copies each page that it changes, and the old ones are free only two transactions
 * later. So it takes a small part of the records, or the file would be several times too large. */
static size_t choose_count(const struct base *base, const struct change changes[], size_t count) {
    enum { PART = 512, FEWEST = 8, MOST = 8192, FEWEST_BYTES = 32 << 10, BYTES_PART = 32 };
    MDB_stat statistics;
    mdb_env_stat(base->environment, &statistics);
    size_t most = (statistics.ms_entries + count) / PART + FEWEST;
    size_t chosen = 0;
    for (uint64_t bytes = 0; chosen < count && chosen < most && chosen < MOST &&
                             bytes < base->size / BYTES_PART + FEWEST_BYTES;)
        bytes += changes[chosen++].record.size;
    return chosen;
}

static int write_changes(const struct base *base, const struct change changes[], size_t count,
                         const struct seal *seal) {
    MDB_txn *transaction = NULL;
    int result = mdb_txn_begin(base->environment, NULL, 0, &transaction);
    for (size_t i = 0; i < count && result == MDB_SUCCESS; i++) {
        char room[STORED_KEY_MAX];
        MDB_val key = stored_key(room, changes[i].order, changes[i].key);
        MDB_val record = {changes[i].record.size, (char *)changes[i].record.data};
        result = record.mv_size ? mdb_put(transaction, base->table, &key, &record, 0)
                                : mdb_del(transaction, base->table, &key, NULL);
        result = result == MDB_NOTFOUND ? MDB_SUCCESS : result;
    }
    result = result ? result : base_put_seal(transaction, base->table, seal);
    if (result == MDB_SUCCESS)
        return mdb_txn_commit(transaction);
    mdb_txn_abort(transaction);
    return result;
}

static bool enlarge_map(struct base *base) {
    MDB_envinfo info;
    mdb_env_info(base->environment, &info);
    size_t size = 4 * info.me_mapsize;
    /* If LMDB fails to map, it is left with no map at all, so see first that there is room. */
    void *trial = mmap(NULL, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (trial == MAP_FAILED)
        return false;
    munmap(trial, size);
    pthread_rwlock_wrlock(&base->map_lock);
    int result = mdb_env_set_mapsize(base->environment, size);
    pthread_rwlock_unlock(&base->map_lock);
    return base_succeeded(result);
}

static bool has_panicked(struct base *base) {
    struct reader reader;
    int result = begin_reading(base, &reader);
    end_reading(base, &reader, result);
    return result == MDB_PANIC;
}

static bool apply(struct base *base, const struct change changes[], size_t *count,
                  const struct seal *seal, const struct seal *last_seal) {
    if (!base->environment && !base_reopen(base))
        return false;
    await_old_readers(base);
    /* A killed mdb_dump would be an old reader for ever. */
    mdb_reader_check(base->environment, NULL);
    size_t chosen = choose_count(base, changes, *count);
    int result;
    while ((result = write_changes(base, changes, chosen, chosen == *count ? last_seal : seal)) ==
           MDB_MAP_FULL)
        if (!enlarge_map(base))
            return false;
    *count = chosen;
    if (result != MDB_SUCCESS && has_panicked(base))
        base_reopen(base);
    return base_succeeded(result) && base_measure(base);
}

static pc_status initialize(const pc_host *host, const pc_config *config, pc_engine **engine) {
    static const struct base_type type = {
        .key_max = STORED_KEY_MAX - HASH_SIZE,
        .record_overhead = HASH_SIZE + 11,
        .usable_percent = 25, /* LMDB merges pages only once they are three quarters empty */
        .open = base_open,
        .sync = base_sync,
        .close = base_close,
        .read = read_keys,
        .scan = scan,
        .size = size_of,
        .locate = locate,
        .apply = apply,
        .copy = base_copy,
    };
    return disk_initialize(&type, host, config, engine);
}

static const pc_info *info(void) {
    static const pc_option options[] = {
        DISK_OPTIONS("plugcached.mdb"),
        [OPTION_MAP_SIZE] = {"map_size", PC_OPTION_SIZE, "SIZE", "16g",
                             "address space to start with; it grows by itself"},
        {0}};
    static const pc_info description = {.size = sizeof description,
                                        .capabilities = PC_PERSISTENT | PC_MAY_BLOCK,
                                        .name = "lmdb",
                                        .version = PACKAGE_VERSION,
                                        .options = options,
                                        .extensions = disk_extensions};
    return &description;
}

const pc_functions *plugcached_engine(void) {
    static const pc_functions functions = {PC_FUNCTIONS_HEAD, .info = info,
                                           .initialize = initialize, DISK_FUNCTIONS};
    return &functions;
}
