/* A persistent engine whose disk a test controls. It wraps the engine whose file the environment
 * variable SOUND_ENGINE names, and heeds these files in the working directory:
 *
 *   closed   writes wait, and the "backpressure" extension says so
 *   full     stores fail for want of room
 *
 * A key that starts with "unreadable" cannot be read. */
#include <plugcached/engine.h>

#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static pc_functions sound;

static bool writes_would_wait(pc_engine *engine) {
    (void)engine;
    return access("closed", F_OK) == 0;
}

static void await_gate(pc_engine *engine) {
    while (writes_would_wait(engine))
        usleep(1000);
}

static pc_status store(pc_engine *engine, pc_item *item, pc_write *write) {
    await_gate(engine);
    return access("full", F_OK) == 0 ? PC_NO_MEMORY : sound.store(engine, item, write);
}

static pc_status remove_item(pc_engine *engine, pc_item *item, pc_write *write) {
    await_gate(engine);
    return sound.remove(engine, item, write);
}

static pc_status flush(pc_engine *engine, pc_time when, pc_write *write) {
    await_gate(engine);
    return sound.flush(engine, when, write);
}

static pc_status get(pc_engine *engine, pc_item *const items[], size_t count, pc_read *read) {
    static const char BAD[] = "unreadable";
    pc_status status = sound.get(engine, items, count, read);
    for (size_t i = 0; i < count; i++)
        if (items[i]->status == PC_NOT_FOUND && items[i]->key_size >= sizeof BAD - 1 &&
            memcmp(items[i]->key, BAD, sizeof BAD - 1) == 0)
            items[i]->status = PC_IO_ERROR;
    return status;
}

static const pc_info *info(void) {
    static const pc_backpressure_functions backpressure = {writes_would_wait};
    static const pc_extension extensions[] = {{"backpressure", 1, &backpressure}, {0}};
    static pc_info description;
    description = *sound.info();
    description.capabilities = PC_PERSISTENT | PC_MAY_BLOCK;
    description.extensions = extensions;
    return &description;
}

const pc_functions *plugcached_engine(void) {
    static pc_functions functions;
    const pc_functions *(*entry)(void);
    *(void **)&entry = dlsym(dlopen(getenv("SOUND_ENGINE"), RTLD_NOW), "plugcached_engine");
    functions = sound = *entry();
    functions.info = info;
    functions.store = store;
    functions.get = get;
    functions.remove = remove_item;
    functions.flush = flush;
    functions.touch = NULL; /* the server then does these two with store */
    functions.arithmetic = NULL;
    return &functions;
}
