/* The disk engine that $ENGINE names, as a third party might have written it: without the metadata
 * extension. While a file named "full" is in the current folder, it stores nothing. */
#include <dlfcn.h>
#include <plugcached/engine.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { EXTENSIONS_MAX = 16 };

static const pc_functions *inner;

static const pc_info *info(void) {
    static pc_extension kept[EXTENSIONS_MAX + 1];
    static pc_info plain;
    size_t count = 0;
    plain = *inner->info();
    for (const pc_extension *each = plain.extensions; each->name && count < EXTENSIONS_MAX; each++)
        if (strcmp(each->name, "metadata") != 0)
            kept[count++] = *each;
    plain.extensions = kept;
    return &plain;
}

static pc_status store(pc_engine *engine, pc_item *item, pc_write *write) {
    return access("full", F_OK) == 0 ? PC_IO_ERROR : inner->store(engine, item, write);
}

const pc_functions *plugcached_engine(void) {
    static pc_functions functions;
    const pc_functions *(*entry)(void);
    const char *path = getenv("ENGINE");
    void *library = path ? dlopen(path, RTLD_NOW) : NULL;
    if (!library)
        return NULL;
    *(void **)&entry = dlsym(library, "plugcached_engine");
    inner = entry();
    functions = *inner;
    functions.info = info;
    functions.store = store;
    return &functions;
}
