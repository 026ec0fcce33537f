/* Engines with one defect each, to prove plugcached-check. This wraps the sound engine whose file
 * SOUND_ENGINE names, and DEFECT chooses what goes wrong. Both are environment variables. */
#include <plugcached/engine.h>

#include <dlfcn.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static const char *defect;
static pc_functions sound;
static const pc_list_functions *sound_list;
static const pc_host *real_host;
static pc_host host;
static _Atomic uint64_t stores;
static void *volatile leaked;

static bool has(const char *name) {
    return strcmp(defect, name) == 0;
}

static pc_time now(const pc_host *unused) {
    (void)unused;
    return has("system-clock") ? time(NULL) : real_host->now(real_host);
}

static void settle(const pc_host *unused, pc_ticket ticket, pc_status status) {
    (void)unused;
    if (!has("never-settles"))
        real_host->settle(real_host, ticket, status);
}

PC_PRINTF(3, 4)
static void log_line(const pc_host *unused, pc_log_level level, const char *format, ...) {
    (void)unused;
    real_host->log(real_host, level, "%s", format);
}

static pc_status initialize(const pc_host *given, const pc_config *config, pc_engine **engine) {
    pc_config changed = *config;
    real_host = given;
    host = (pc_host){sizeof host, now, log_line, settle};
    changed.evict |= has("always-evicts");
    changed.memory_limit *= has("ignores-limit") ? 8 : 1;
    if (has("leaks-descriptor"))
        open("/dev/null", O_RDONLY);
    return sound.initialize(&host, &changed, engine);
}

/* Checks the condition in one step and writes in another, with time for others between them. */
static pc_status store_in_two_steps(pc_engine *engine, pc_item *item, pc_write *write) {
    pc_item old = {sizeof old, .key = item->key, .key_size = item->key_size};
    sound.get(engine, (pc_item *[]){&old}, 1, &(pc_read){sizeof(pc_read), .flags = PC_PEEK});
    pc_status status = pc_check_condition(write, old.status == PC_OK ? &old.header : NULL);
    if (old.handle)
        sound.release(engine, &old);
    usleep(1);
    write->condition = PC_ALWAYS;
    return status == PC_OK ? sound.store(engine, item, write) : status;
}

static pc_status store(pc_engine *engine, pc_item *item, pc_write *write) {
    if (has("crashes") && item->value_size == 0)
        raise(SIGSEGV);
    if (has("exits"))
        _exit(0);
    if (has("leaks-memory"))
        leaked = malloc(16);
    if (has("checks-then-writes"))
        return store_in_two_steps(engine, item, write);
    if (has("add-overwrites") && write->condition == PC_IF_ABSENT)
        write->condition = PC_ALWAYS;
    if (has("ignores-flags"))
        write->flags = 0;
    if (has("short-flags"))
        item->header.flags &= UINT16_MAX;
    if (has("truncates") && item->value_size > UINT16_MAX)
        item->value_size = UINT16_MAX;
    if (has("keys-end-at-nul") && *item->key)
        item->key_size = (uint32_t)strnlen(item->key, item->key_size);
    else if (has("keys-end-at-nul"))
        item->key_size = 1;
    pc_time expiry = item->header.expiry;
    if (has("ignores-expiry"))
        item->header.expiry = PC_NEVER;
    pc_status status = sound.store(engine, item, write);
    item->header.expiry = expiry;
    stores++;
    if (has("tickets-go-down"))
        write->ticket = UINT32_MAX - stores;
    if (has("tickets-go-down"))
        settle(&host, UINT32_MAX, PC_OK);
    return status;
}

static pc_status get(pc_engine *engine, pc_item *const items[], size_t count, pc_read *read) {
    if (has("peek-is-a-use"))
        read->flags &= ~PC_PEEK;
    pc_status status = sound.get(engine, items, has("first-key-only") ? 1 : count, read);
    for (size_t i = 0; has("frees-held") && i < count; i++)
        if (items[i]->handle)
            sound.release(engine, items[i]);
    return status;
}

static void release(pc_engine *engine, pc_item *item) {
    if (!has("frees-held"))
        sound.release(engine, item);
}

static pc_status remove_item(pc_engine *engine, pc_item *item, pc_write *write) {
    while (has("hangs"))
        pause();
    if (has("remove-ignores-condition"))
        write->condition = PC_ALWAYS;
    return sound.remove(engine, item, write);
}

static pc_status touch(pc_engine *engine, pc_item *item, pc_write *write) {
    write->flags |= has("touch-sets-marks") ? PC_SET_MARKS : 0;
    return sound.touch(engine, item, write);
}

static pc_status arithmetic(pc_engine *engine, pc_item *item, pc_write *write, uint64_t delta,
                            uint64_t *result) {
    return sound.arithmetic(engine, item, write, has("short-delta") ? (uint32_t)delta : delta,
                            result);
}

static pc_status flush(pc_engine *engine, pc_time when, pc_write *write) {
    if (has("ignores-flush"))
        return PC_OK;
    return sound.flush(engine, has("flushes-early") ? now(&host) : when, write);
}

static void ignore_visit(void *context, const pc_item *item) {
    (void)context, (void)item;
}

/* "list-skips" is right while nothing changes, like a cursor that a resize makes wrong. */
static pc_status step(pc_engine *engine, uint64_t *cursor, pc_visit *visit, void *context) {
    static uint64_t stores_before;
    bool skips = has("list-skips") && *cursor != 0 && stores != stores_before;
    stores_before = stores;
    return sound_list->step(engine, cursor, skips ? ignore_visit : visit, context);
}

static const pc_info *info(void) {
    static const pc_list_functions list = {step};
    static const pc_extension extensions[] = {{"list", 1, &list}, {0}};
    static pc_info description;
    description = *sound.info();
    for (const pc_extension *offer = description.extensions; offer->name; offer++)
        if (strcmp(offer->name, "list") == 0)
            sound_list = offer->functions;
    description.extensions = extensions;
    description.capabilities |= has("claims-persistence") ? PC_PERSISTENT : 0;
    return &description;
}

const pc_functions *plugcached_engine(void) {
    static pc_functions functions;
    const pc_functions *(*entry)(void);
    *(void **)&entry = dlsym(dlopen(getenv("SOUND_ENGINE"), RTLD_NOW), "plugcached_engine");
    defect = getenv("DEFECT");
    if (has("crashes-on-load"))
        raise(SIGABRT);
    functions = sound = *entry();
    functions.info = info;
    functions.initialize = initialize;
    functions.store = store;
    functions.get = get;
    functions.release = release;
    functions.remove = remove_item;
    functions.touch = sound.touch ? touch : NULL;
    functions.arithmetic = sound.arithmetic ? arithmetic : NULL;
    functions.flush = flush;
    return &functions;
}
