/* The tokyocabinet engine: a disk engine whose backend is a Tokyo Cabinet hash database. */
#include "compaction.h"
#include "kit/disk.h"
#include "open.h"
#include "reader.h"

#include <stdlib.h>

enum { OPTION_IMPORT = DISK_OPTION_COUNT };

struct backend {
    struct cabinet cabinet;
    struct compaction compaction;
};

static void close_backend(struct backend *backend, bool is_clean) {
    compaction_release_room(&backend->compaction);
    cabinet_close(&backend->cabinet, is_clean);
    free(backend);
}

static pc_status open_backend(const struct backend_setup *setup, struct superblock *superblock,
                              struct backend **result) {
    struct backend *backend = calloc(1, sizeof *backend);
    if (!backend)
        return file_refuse(setup->host, setup->path, "out of memory");
    const char *import = setup->config->settings[OPTION_IMPORT].text;
    pc_status status = cabinet_open(&backend->cabinet, setup, import, superblock);
    if (status != PC_OK) {
        close_backend(backend, false);
        return status;
    }
    compaction_init(&backend->compaction, &backend->cabinet, &superblock->summary);
    *result = backend;
    return PC_OK;
}

static bool read_keys(struct backend *backend, const struct bytes keys[], size_t count,
                      backend_visit *visit, void *context) {
    return reader_read(&backend->cabinet, keys, count, visit, context);
}

static void read_ahead(struct backend *backend, struct bytes key) {
    reader_read_ahead(&backend->cabinet, key);
}

static bool scan(struct backend *backend, uint64_t *cursor, backend_visit *visit, void *context) {
    return reader_scan(&backend->cabinet, cursor, visit, context);
}

static uint64_t size_of(struct backend *backend) {
    return backend->cabinet.size;
}

static void locate(struct backend *backend, struct change changes[], size_t count) {
    reader_locate(&backend->cabinet, changes, count);
}

/* max_size stops the file's growth only while compacting can make the room instead. */
static bool apply(struct backend *backend, struct batch *batch) {
    struct compaction *compaction = &backend->compaction;
    const struct summary *summary = &batch->final_superblock->summary;
    uint64_t max_size = backend->cabinet.setup->max_size;
    uint64_t size =
        batch->count ? layout_node_size(batch->changes->key, batch->changes->record) : 0;
    bool can_make_room = compaction_would_help(compaction, summary, size);
    if (cabinet_apply(&backend->cabinet, batch,
                      max_size && can_make_room ? max_size : UINT64_MAX)) {
        compaction_follow(compaction, batch);
        return true;
    }
    bool is_rebuild_in_the_way = compaction->rebuild.draft && errno != EFBIG;
    if (!is_out_of_room(errno) || !can_make_room || size == 0 || is_rebuild_in_the_way)
        return false;
    compaction_step(compaction, batch->superblock, summary, batch->budget);
    batch->count = 0;
    return true;
}

static bool commit(struct backend *backend) {
    return cabinet_commit(&backend->cabinet);
}

static bool tidy(struct backend *backend, const struct superblock *superblock, uint64_t budget) {
    if (!compaction_is_due(&backend->compaction, &superblock->summary))
        return false;
    compaction_step(&backend->compaction, superblock, &superblock->summary, budget);
    return true;
}

static bool release_room(struct backend *backend) {
    struct table *table = backend->cabinet.table;
    bool was_trimmed = pager_trim(&table->pager, table->layout.size);
    return compaction_release_room(&backend->compaction) || was_trimmed;
}

static bool copy(struct backend *backend, const char *path, int fd,
                 const struct superblock *superblock) {
    (void)path;
    return cabinet_copy(&backend->cabinet, fd, superblock);
}

static pc_status initialize(const pc_host *host, const pc_config *config, pc_engine **engine) {
    static const struct backend_type type = {
        .key_max = UINT16_MAX,
        .record_overhead = NODE_OVERHEAD + BUCKETS_PER_RECORD * LINK_SIZE,
        .usable_percent = 70, /* the rest is for the holes that wait for a compaction */
        .open = open_backend,
        .close = close_backend,
        .read = read_keys,
        .read_ahead = read_ahead,
        .scan = scan,
        .size = size_of,
        .locate = locate,
        .apply = apply,
        .commit = commit,
        .tidy = tidy,
        .release_room = release_room,
        .copy = copy,
    };
    return disk_initialize(&type, host, config, engine);
}

static const pc_info *info(void) {
    static const pc_option options[] = {
        DISK_OPTIONS("plugcached.tch"),
        [OPTION_IMPORT] = {"import", PC_OPTION_TEXT, "FILE", NULL,
                           "fill a new database from this plain Tokyo Cabinet file"},
        {0}};
    static const pc_info description = {.size = sizeof description,
                                        .capabilities = PC_PERSISTENT | PC_MAY_BLOCK,
                                        .name = "tokyocabinet",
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
