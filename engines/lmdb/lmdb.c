/* The lmdb engine: a disk engine whose backend is an LMDB database. */
#include "address_cache.h"
#include "file.h"
#include "kit/disk.h"
#include "writer.h"

#include <stdlib.h>
#include <unistd.h>

enum { OPTION_MAP_SIZE = DISK_OPTION_COUNT };
enum { RECORDS_PER_SCAN = 96, PREFETCH_MAX = 64 };

struct backend {
    int fd; /* holds the lock on the file */
    struct environment environment;
    struct writer writer;
    struct address_cache addresses;
};

static void close_backend(struct backend *backend, bool is_clean) {
    (void)is_clean; /* every commit was synced */
    environment_close(&backend->environment);
    address_cache_destroy(&backend->addresses);
    if (backend->fd >= 0)
        close(backend->fd);
    free(backend);
}

static pc_status open_backend(const struct backend_setup *setup, struct superblock *superblock,
                              struct backend **result) {
    uint64_t map_size = setup->config->settings[OPTION_MAP_SIZE].number;
    struct backend *backend = calloc(1, sizeof *backend);
    if (!backend)
        return file_refuse(setup->host, setup->path, "out of memory");
    address_cache_init(&backend->addresses, setup->config->memory_limit);
    backend->fd = lmdb_file_claim(setup, superblock);
    pc_status status = backend->fd < 0 ? PC_INVALID : PC_OK;
    if (status == PC_OK && (!environment_open(&backend->environment, setup->path, map_size, 0) ||
                            !writer_init(&backend->writer, &backend->environment, backend->fd)))
        status = file_refuse(setup->host, setup->path, strerror(errno));
    if (status == PC_OK)
        *result = backend;
    else
        close_backend(backend, false);
    return status;
}

struct request {
    backend_visit *visit;
    void *context;
    const struct bytes *keys;
    size_t count;
    struct address_cache *addresses;
    uint64_t position; /* of a scan */
};

/* `addresses` may be NULL. */
static int find(MDB_cursor *cursor, struct address_cache *addresses, uint64_t position,
                struct bytes wanted, MDB_val *record) {
    char room[STORED_KEY_MAX];
    MDB_val key = stored_key(room, position, wanted);
    if (addresses && address_cache_find(addresses, position, key, record))
        return MDB_SUCCESS;
    int result = mdb_cursor_get(cursor, &key, record, MDB_SET_KEY);
    if (addresses && result == MDB_SUCCESS)
        address_cache_add(addresses, position, key, *record);
    return result;
}

static int get_each(MDB_cursor *cursor, void *context) {
    const struct request *request = context;
    struct address_cache *addresses =
        address_cache_holds_for(request->addresses, mdb_cursor_txn(cursor)) ? request->addresses
                                                                            : NULL;
    for (size_t done = 0; done < request->count; done += PREFETCH_MAX) {
        const struct bytes *keys = request->keys + done;
        size_t count = smaller(request->count - done, PREFETCH_MAX);
        uint64_t positions[PREFETCH_MAX];
        for (size_t i = 0; i < count; i++)
            positions[i] = position_of(keys[i]);
        if (addresses)
            address_cache_prefetch(addresses, positions, count);
        for (size_t i = 0; i < count; i++) {
            MDB_val record;
            int result = find(cursor, addresses, positions[i], keys[i], &record);
            if (result == MDB_SUCCESS)
                request->visit(request->context, done + i, keys[i], bytes_of(record, 0));
            else if (result != MDB_NOTFOUND)
                return result;
        }
    }
    return MDB_SUCCESS;
}

static bool read_keys(struct backend *backend, const struct bytes keys[], size_t count,
                      backend_visit *visit, void *context) {
    return environment_read(&backend->environment, get_each,
                            &(struct request){visit, context, keys, count, &backend->addresses, 0});
}

/* A step never ends among keys of one position, so the next one always gets further. */
static int scan_some(MDB_cursor *cursor, void *context) {
    struct request *request = context;
    MDB_val key;
    MDB_val record;
    int result = seek_position(cursor, request->position, &key, &record);
    for (; result == MDB_SUCCESS; request->count++) {
        uint64_t position = key.mv_size > POSITION_SIZE ? position_get(key.mv_data) : UINT64_MAX;
        if (position < request->position || position > INT64_MAX)
            return MDB_CORRUPTED;
        bool is_enough = request->count >= RECORDS_PER_SCAN && position > request->position;
        request->position = position;
        if (is_enough)
            return MDB_SUCCESS;
        request->visit(request->context, 0, bytes_of(key, POSITION_SIZE), bytes_of(record, 0));
        result = mdb_cursor_get(cursor, &key, &record, MDB_NEXT);
    }
    if (result == MDB_NOTFOUND)
        request->position = 0;
    return result;
}

static bool scan(struct backend *backend, uint64_t *cursor, backend_visit *visit, void *context) {
    struct request request = {.visit = visit, .context = context, .position = *cursor};
    bool is_complete = environment_read(&backend->environment, scan_some, &request);
    *cursor = is_complete
                  ? request.position
                  : position_past_fault(request.position, request.count, backend->writer.size);
    return is_complete;
}

static uint64_t size_of(struct backend *backend) {
    return backend->writer.size;
}

static void locate(struct backend *backend, struct change changes[], size_t count) {
    (void)backend;
    for (size_t i = 0; i < count; i++)
        changes[i].place = position_of(changes[i].key);
}

static bool apply(struct backend *backend, struct batch *batch) {
    address_cache_stop(&backend->addresses);
    return writer_apply(&backend->writer, batch);
}

/* The checkpoint is over, so the addresses will last for a while. */
static bool tidy(struct backend *backend, const struct superblock *superblock, uint64_t budget) {
    struct usage usage;
    (void)budget;
    if (!address_cache_is_on(&backend->addresses) &&
        environment_measure(&backend->environment, &usage)) {
        environment_await_readers(&backend->environment);
        address_cache_start(&backend->addresses, usage.commit, superblock->summary.items);
    }
    return address_cache_fill(&backend->addresses, &backend->environment);
}

static bool copy(struct backend *backend, const char *path, int fd,
                 const struct superblock *superblock) {
    (void)fd;
    return lmdb_file_copy(&backend->environment, path, superblock);
}

static pc_status initialize(const pc_host *host, const pc_config *config, pc_engine **engine) {
    static const struct backend_type type = {
        .key_max = STORED_KEY_MAX - POSITION_SIZE,
        .record_overhead = POSITION_SIZE + 11,
        .usable_percent = 25, /* LMDB merges pages only once they are three quarters empty */
        .open = open_backend,
        .close = close_backend,
        .read = read_keys,
        .scan = scan,
        .size = size_of,
        .locate = locate,
        .apply = apply,
        .tidy = tidy,
        .copy = copy,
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
