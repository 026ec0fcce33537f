/* The backend that is made of an author's store. */
#include "adapter.h"

#include "file.h"
#include "kit/disk_options.h"
#include "writer.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum { RECORDS_PER_SCAN = 96 };

struct backend {
    int lock; /* of a file beside the store, which may have locks of its own */
    pc_store_setup setup;
    pc_setting settings[STORE_OPTIONS_MAX]; /* owns each text */
    struct handles handles;
    struct store_writer writer;
    _Atomic uint64_t size;
};

static void measure(struct backend *backend) {
    struct stat file;
    if (stat(backend->setup.path, &file) == 0)
        backend->size = (uint64_t)file.st_size;
}

static void close_backend(struct backend *backend, bool is_clean) {
    (void)is_clean; /* every commit was durable */
    handles_close(&backend->handles);
    if (backend->lock >= 0)
        close(backend->lock);
    for (size_t i = 0; i < STORE_OPTIONS_MAX; i++)
        free((char *)backend->settings[i].text);
    free(backend);
}

/* A backup opens a store long after the engine's configuration has gone. */
static bool copy_settings(struct backend *backend, const pc_option *options,
                          const pc_setting given[]) {
    for (size_t i = 0; options && i < STORE_OPTIONS_MAX && options[i].name; i++) {
        backend->settings[i].number = given[i].number;
        if (given[i].text && !(backend->settings[i].text = strdup(given[i].text)))
            return false;
    }
    return true;
}

static pc_status open_backend(const struct backend_setup *setup, struct superblock *superblock,
                              struct backend **result) {
    const pc_store_type *type = setup->context;
    struct backend *backend = calloc(1, sizeof *backend);
    if (!backend)
        return file_refuse(setup->host, setup->path, "out of memory");
    backend->setup = (pc_store_setup){sizeof(pc_store_setup), .path = setup->path,
                                      .host = setup->host, .settings = backend->settings};
    handles_init(&backend->handles, type);
    backend->writer.handles = &backend->handles;
    backend->lock = file_open_locked(setup->host, path_with(setup->path, ".lock").text);
    const char *fault = NULL;
    if (backend->lock >= 0)
        fault = copy_settings(backend, type->options, setup->config->settings + DISK_OPTION_COUNT)
                    ? store_file_open(&backend->handles, backend->setup, superblock)
                    : "out of memory";
    if (fault)
        file_refuse(setup->host, setup->path, fault);
    if (fault || backend->lock < 0) {
        close_backend(backend, false);
        return PC_INVALID;
    }
    measure(backend);
    *result = backend;
    return PC_OK;
}

struct request {
    backend_visit *visit;
    void *context;
    struct bytes key;  /* of a read */
    size_t number;     /* of that key, or of the records that a scan has visited */
    uint64_t position; /* of a scan */
    bool has_more, is_damaged;
};

static bool visit_found(void *context, pc_bytes key, pc_bytes value) {
    const struct request *request = context;
    (void)key;
    request->visit(request->context, request->number, request->key,
                   (struct bytes){value.data, value.size});
    return false;
}

static bool read_keys(struct backend *backend, const struct bytes keys[], size_t count,
                      backend_visit *visit, void *context) {
    struct request request = {.visit = visit, .context = context};
    pc_store *store = handles_take_reader(&backend->handles);
    int result = 0;
    for (; result == 0 && request.number < count; request.number++) {
        char room[STORED_KEY_MAX];
        request.key = keys[request.number];
        pc_bytes key = {room, position_put(room, position_of(request.key), request.key)};
        result = backend->handles.type->get(store, key, visit_found, &request);
    }
    handles_give_back(&backend->handles, store);
    return store_succeeded(result);
}

/* A step never ends among keys of one position, so the next one always gets further. */
static bool visit_scanned(void *context, pc_bytes key, pc_bytes value) {
    struct request *request = context;
    uint64_t position = key.size >= POSITION_SIZE ? position_get(key.data) : UINT64_MAX;
    request->is_damaged = position < request->position || position > INT64_MAX;
    if (request->is_damaged)
        return false;
    request->has_more = request->number++ >= RECORDS_PER_SCAN && position > request->position;
    request->position = position;
    if (!request->has_more)
        request->visit(
            request->context, 0,
            (struct bytes){(const char *)key.data + POSITION_SIZE, key.size - POSITION_SIZE},
            (struct bytes){value.data, value.size});
    return !request->has_more;
}

static bool scan(struct backend *backend, uint64_t *cursor, backend_visit *visit, void *context) {
    struct request request = {.visit = visit, .context = context, .position = *cursor};
    char room[POSITION_SIZE];
    pc_bytes first = {room, position_put(room, *cursor, (struct bytes){"", 0})};
    pc_store *store = handles_take_reader(&backend->handles);
    int result = backend->handles.type->iterate(store, first, visit_scanned, &request);
    handles_give_back(&backend->handles, store);
    bool is_complete = store_succeeded(request.is_damaged ? EBADMSG : result);
    *cursor = !is_complete ? position_past_fault(request.position, request.number, backend->size)
              : request.has_more ? request.position
                                 : 0;
    return is_complete;
}

static uint64_t size_of(struct backend *backend) {
    return backend->size;
}

static void locate(struct backend *backend, struct change changes[], size_t count) {
    (void)backend;
    for (size_t i = 0; i < count; i++)
        changes[i].place = position_of(changes[i].key);
}

static bool apply(struct backend *backend, struct batch *batch) {
    bool is_applied =
        store_writer_apply(&backend->writer, batch, backend->size, file_volume(backend->lock).free);
    int error = errno;
    measure(backend);
    errno = error;
    return is_applied;
}

static bool copy(struct backend *backend, const char *path, int fd,
                 const struct superblock *superblock) {
    pc_store_setup setup = backend->setup;
    setup.path = path;
    return file_unlock(fd) && store_file_copy(&backend->handles, setup, superblock);
}

struct backend_type adapter_for(const pc_store_type *type) {
    uint64_t key_max = type->key_max ? smaller(type->key_max, STORED_KEY_MAX) : STORED_KEY_MAX;
    return (struct backend_type){
        .context = type,
        .key_max = (uint32_t)(larger(key_max, POSITION_SIZE) - POSITION_SIZE),
        .record_overhead = STORE_OVERHEAD,
        .usable_percent = STORE_USABLE_PERCENT,
        .may_borrow = true,
        .open = open_backend,
        .close = close_backend,
        .read = read_keys,
        .scan = scan,
        .size = size_of,
        .locate = locate,
        .apply = apply,
        .copy = copy,
    };
}
