/* The compress engine: it wraps another engine, and compresses the values on their way there. It
 * has no arithmetic, so the server counts by reading and storing, which works in any form. */
#include "extensions.h"

#include <stdlib.h>

enum { OPTION_INNER, OPTION_LEVEL };

/* What our handle points to. It has the inner engine's handle for a value that was stored as it is,
 * and otherwise the expanded value. */
struct pin {
    void *inner;
    char value[];
};

static bool size_ok(pc_engine *engine, uint32_t key_size, uint32_t value_size) {
    return !engine->functions->size_ok ||
           engine->functions->size_ok(engine->inner, key_size, value_size + CODEC_HEADER);
}

static pc_status store(pc_engine *engine, pc_item *item, pc_write *write) {
    pc_item stored = *item;
    char *encoded;
    if (!size_ok(engine, item->key_size, item->value_size))
        return PC_TOO_LARGE;
    pc_status status =
        codec_encode(&engine->codec, item->value, item->value_size, &encoded, &stored.value_size);
    if (status != PC_OK)
        return status;
    stored.value = encoded ? encoded : item->value;
    status = engine->functions->store(engine->inner, &stored, write);
    item->header = stored.header;
    free(encoded);
    return status;
}

static pc_status keep_pinned(const pc_engine *engine, pc_item *item) {
    struct pin *pin = malloc(sizeof *pin);
    if (pin)
        pin->inner = item->handle;
    else
        release_inner(engine, item->handle);
    item->handle = pin;
    return pin ? PC_OK : PC_NO_MEMORY;
}

/* `stored` is the item as the inner engine gave it. */
static pc_status expand(pc_engine *engine, pc_item *item, const pc_item *stored, pc_read *read) {
    struct pin *pin = NULL;
    bool is_sound =
        codec_measure(&engine->codec, stored->value, stored->value_size, &item->value_size);
    if (!is_sound)
        item->value_size = stored->value_size;
    if (read->flags & PC_NO_VALUE)
        return PC_OK; /* even if it is damaged, so that it can be replaced or deleted */
    if (!is_sound)
        return PC_IO_ERROR;
    item->value = pc_take_room(read, item->value_size);
    if (!item->value) {
        if (!pc_may_copy(read, item->value_size))
            return PC_UNSUPPORTED;
        pin = malloc(sizeof *pin + item->value_size);
        if (!pin)
            return PC_NO_MEMORY;
        pin->inner = NULL;
        item->value = pin->value;
    }
    pc_status status = codec_decode(&engine->codec, stored->value, stored->value_size, item->value,
                                    item->value_size);
    if (status == PC_OK)
        item->handle = pin;
    else
        free(pin);
    return status;
}

static pc_status finish_hit(pc_engine *engine, pc_item *item, pc_read *read) {
    const pc_item stored = *item;
    if (!codec_is_encoded(stored.value, stored.value_size))
        return stored.handle ? keep_pinned(engine, item) : PC_OK;
    item->handle = item->value = NULL;
    pc_status status = expand(engine, item, &stored, read);
    release_inner(engine, stored.handle);
    if (status == PC_IO_ERROR)
        engine->host->log(engine->host, PC_LOG_ERROR,
                          "the value of \"%.*s\" is damaged, or is larger than -I",
                          item->key_size < 64 ? (int)item->key_size : 64, item->key);
    return status;
}

static pc_status get(pc_engine *engine, pc_item *const items[], size_t count, pc_read *read) {
    const uint32_t flags = read->flags;
    const size_t copied = read->copied;
    read->flags &= ~PC_NO_VALUE; /* the size is in the value */
    pc_status status = engine->functions->get(engine->inner, items, count, read);
    read->flags = flags;
    read->copied = copied; /* the inner engine's copies are released as they are expanded */
    for (size_t i = 0; status == PC_OK && i < count; i++)
        if (items[i]->status == PC_OK)
            items[i]->status = finish_hit(engine, items[i], read);
    return status;
}

static void release(pc_engine *engine, pc_item *item) {
    struct pin *pin = item->handle;
    release_inner(engine, pin->inner);
    free(pin);
}

static pc_status remove_item(pc_engine *engine, pc_item *item, pc_write *write) {
    return engine->functions->remove(engine->inner, item, write);
}

static pc_status touch(pc_engine *engine, pc_item *item, pc_write *write) {
    return engine->functions->touch ? engine->functions->touch(engine->inner, item, write)
                                    : PC_UNSUPPORTED;
}

static pc_status flush(pc_engine *engine, pc_time when, pc_write *write) {
    return engine->functions->flush(engine->inner, when, write);
}

static pc_status stats(pc_engine *engine, const char *section, pc_emit *emit, void *context) {
    return engine->functions->stats
               ? engine->functions->stats(engine->inner, section, emit, context)
               : PC_UNSUPPORTED;
}

static pc_status initialize(const pc_host *host, const pc_config *config, pc_engine **result) {
    enum { LEVEL_MAX = 19 };
    uint64_t level = config->settings[OPTION_LEVEL].number;
    if (level < 1 || level > LEVEL_MAX) {
        host->log(host, PC_LOG_ERROR, "-O level must be from 1 to %d", LEVEL_MAX);
        return PC_INVALID;
    }
    pc_engine *engine = malloc(sizeof *engine);
    if (!engine) {
        host->log(host, PC_LOG_ERROR, "cannot start the compress engine: out of memory");
        return PC_NO_MEMORY;
    }
    *engine = (pc_engine){.host = host, .functions = config->inner->functions};
    codec_init(&engine->codec, (int)level, config->value_max);
    extensions_find(engine);
    pc_config inner = pc_inner_config(config);
    inner.value_max += CODEC_HEADER;
    pc_status status = engine->functions->initialize(host, &inner, &engine->inner);
    if (status == PC_OK)
        *result = engine;
    else
        free(engine);
    return status;
}

static void destroy(pc_engine *engine) {
    engine->functions->destroy(engine->inner);
    codec_destroy(&engine->codec);
    free(engine);
}

static const pc_info *info(void) {
    static const pc_option options[] = {
        [OPTION_INNER] = {"inner", PC_OPTION_ENGINE, "ENGINE", "default",
                          "the engine that keeps the items; its options follow"},
        [OPTION_LEVEL] = {"level", PC_OPTION_SIZE, "NUMBER", "1",
                          "zstd's, from 1 to 19; a higher one is smaller and slower"},
        {0}};
    static const pc_info description = {.size = sizeof description,
                                        .name = "compress",
                                        .version = PACKAGE_VERSION,
                                        .options = options,
                                        .extensions = compress_extensions};
    return &description;
}

const pc_functions *plugcached_engine(void) {
    static const pc_functions functions = {
        PC_FUNCTIONS_HEAD, .info = info,          .initialize = initialize, .destroy = destroy,
        .stats = stats,    .size_ok = size_ok,    .release = release,       .store = store,
        .get = get,        .remove = remove_item, .touch = touch,           .flush = flush};
    return &functions;
}
