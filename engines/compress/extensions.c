/* The inner engine's extensions. Only the listing needs more than passing on. */
#include "extensions.h"

#include <stdlib.h>
#include <string.h>

struct listed {
    struct listed *next;
    uint32_t key_size;
    char key[];
};

struct keys {
    struct listed *first;
    bool lacks_memory;
};

static void note_key(void *context, const pc_item *item) {
    struct keys *keys = context;
    struct listed *listed = malloc(sizeof *listed + item->key_size);
    keys->lacks_memory |= !listed;
    if (!listed)
        return;
    *listed = (struct listed){keys->first, item->key_size};
    memcpy(listed->key, item->key, item->key_size);
    keys->first = listed;
}

static pc_status visit_key(pc_engine *engine, const struct listed *listed, pc_visit *visit,
                           void *context) {
    pc_item item = {sizeof item, .key = listed->key, .key_size = listed->key_size};
    pc_status status = engine->functions->get(engine->inner, (pc_item *[]){&item}, 1,
                                              &(pc_read){sizeof(pc_read), .flags = PC_PEEK});
    status = status == PC_OK ? item.status : status;
    if (status != PC_OK)
        return status == PC_NOT_FOUND ? PC_OK : status;
    uint32_t size = item.value_size;
    if (codec_is_encoded(item.value, item.value_size) &&
        !codec_measure(&engine->codec, item.value, item.value_size, &size))
        size = item.value_size; /* it is still listed, so that it can be found and deleted */
    release_inner(engine, item.handle);
    visit(context, &(pc_item){sizeof item, .key = item.key, .key_size = item.key_size,
                              .value_size = size, .header = item.header});
    return PC_OK;
}

/* A value's own size is in the value, and a visit may not call the engine. So the keys are
 * collected first. */
static pc_status step(pc_engine *engine, uint64_t *cursor, pc_visit *visit, void *context) {
    struct keys keys = {0};
    pc_status status = engine->list->step(engine->inner, cursor, note_key, &keys);
    for (struct listed *next; keys.first; keys.first = next) {
        pc_status visited = visit_key(engine, keys.first, visit, context);
        status = status == PC_OK || visited == PC_NO_MEMORY ? visited : status;
        next = keys.first->next;
        free(keys.first);
    }
    return keys.lacks_memory ? PC_NO_MEMORY : status;
}

static pc_status take_backup(pc_engine *engine) {
    return engine->backup->take(engine->inner);
}

static bool writes_would_wait(pc_engine *engine) {
    return engine->backpressure->writes_would_wait(engine->inner);
}

static pc_status load_metadata(pc_engine *engine, char bytes[PC_METADATA_MAX], uint32_t *size) {
    return engine->metadata->load(engine->inner, bytes, size);
}

static pc_status save_metadata(pc_engine *engine, const char *bytes, uint32_t size) {
    return engine->metadata->save(engine->inner, bytes, size);
}

static void announce(pc_engine *engine, pc_item *const items[], size_t count) {
    engine->prefetch->announce(engine->inner, items, count);
}

static void end_turn(pc_engine *engine) {
    engine->turn->end(engine->inner);
}

static bool read_ahead(pc_engine *engine, pc_item *const items[], size_t count, uint32_t flags,
                       pc_ready *ready, void *context) {
    return engine->read_ahead->start(engine->inner, items, count, flags, ready, context);
}

static pc_status set_limit(pc_engine *engine, uint64_t bytes) {
    return engine->memory->set_limit ? engine->memory->set_limit(engine->inner, bytes) : PC_INVALID;
}

static bool reclaim(pc_engine *engine) {
    return engine->memory->reclaim && engine->memory->reclaim(engine->inner);
}

static pc_status give_up_page(pc_engine *engine, uint32_t group) {
    return engine->memory->give_up_page ? engine->memory->give_up_page(engine->inner, group)
                                        : PC_INVALID;
}

const pc_extension compress_extensions[] = {
    {"list", 1, &(const pc_list_functions){step}},
    {"backup", 1, &(const pc_backup_functions){take_backup}},
    {"backpressure", 1, &(const pc_backpressure_functions){writes_would_wait}},
    {"metadata", 1, &(const pc_metadata_functions){load_metadata, save_metadata}},
    {"prefetch", 1, &(const pc_prefetch_functions){announce}},
    {"turn", 1, &(const pc_turn_functions){end_turn}},
    {"read_ahead", 1, &(const pc_read_ahead_functions){read_ahead}},
    {"memory", 1, &(const pc_memory_functions){set_limit, reclaim, give_up_page}},
    {0}};

void extensions_find(pc_engine *engine) {
    const pc_info *inner = engine->functions->info();
    engine->list = pc_find_extension(inner, "list", 1);
    engine->backup = pc_find_extension(inner, "backup", 1);
    engine->backpressure = pc_find_extension(inner, "backpressure", 1);
    engine->metadata = pc_find_extension(inner, "metadata", 1);
    engine->prefetch = pc_find_extension(inner, "prefetch", 1);
    engine->turn = pc_find_extension(inner, "turn", 1);
    engine->read_ahead = pc_find_extension(inner, "read_ahead", 1);
    engine->memory = pc_find_extension(inner, "memory", 1);
}
