/* Engines with one defect each, to prove plugcached-check. This wraps the sound engine whose file
 * SOUND_ENGINE names, and DEFECT chooses what goes wrong. Both are environment variables. */
#include <plugcached/engine.h>

#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static const char *defect;
static pc_functions sound;
static const pc_list_functions *sound_list;
static const pc_memory_functions *sound_memory;
static const pc_prefetch_functions *sound_prefetch;
static const pc_host *real_host;
static pc_host host;
static _Atomic uint64_t stores, stores_before_flush;
static _Thread_local pc_time lag; /* of the clock that the sound engine sees */
static void *volatile leaked;

static bool has(const char *name) {
    return defect && strcmp(defect, name) == 0;
}

static pc_time now(const pc_host *unused) {
    (void)unused;
    return has("system-clock") ? time(NULL) : real_host->now(real_host) - lag;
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
    host = (pc_host){sizeof host, now, log_line, .settle = settle};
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
    if (has("compares-cas") && write->expected.cas == old.header.cas)
        write->expected = old.header;
    pc_status status = pc_check_condition(write, old.status == PC_OK ? &old.header : NULL);
    if (old.handle)
        sound.release(engine, &old);
    usleep(1);
    write->condition = PC_ALWAYS;
    return status == PC_OK ? sound.store(engine, item, write) : status;
}

/* Passes every value through one buffer, and lets go of its lock half way. */
static pc_status store_through_buffer(pc_engine *engine, pc_item *item, pc_write *write) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static char buffer[1 << 20];
    pthread_mutex_lock(&lock);
    item->value = memcpy(buffer, item->value, item->value_size);
    pthread_mutex_unlock(&lock);
    usleep(1);
    pthread_mutex_lock(&lock);
    pc_status status = sound.store(engine, item, write);
    pthread_mutex_unlock(&lock);
    return status;
}

static pc_status store(pc_engine *engine, pc_item *item, pc_write *write) {
    if (has("crashes") && item->value_size == 0)
        raise(SIGSEGV);
    if (has("exits"))
        _exit(0);
    if (has("leaks-memory"))
        leaked = malloc(16);
    if (has("shares-a-buffer"))
        return store_through_buffer(engine, item, write);
    if (has("checks-then-writes") || has("compares-cas"))
        return store_in_two_steps(engine, item, write);
    if (has("add-overwrites") && write->condition == PC_IF_ABSENT)
        write->condition = PC_ALWAYS;
    if (has("ignores-flags"))
        write->flags = 0;
    if (has("short-flags"))
        item->header.flags &= UINT16_MAX;
    if (has("truncates") && item->value_size > UINT16_MAX)
        item->value_size = UINT16_MAX;
    if (has("keys-end-at-nul"))
        item->key_size = 1 + (uint32_t)strnlen(item->key + 1, item->key_size - 1);
    pc_time expiry = item->header.expiry;
    if (has("ignores-expiry"))
        item->header.expiry = PC_NEVER;
    pc_status status = sound.store(engine, item, write);
    item->header.expiry = expiry;
    stores++;
    if (has("flush-resets-revisions"))
        item->header.cas = item->header.revision = stores - stores_before_flush;
    if (has("tickets-go-down")) {
        write->ticket = UINT32_MAX - stores;
        settle(&host, UINT32_MAX, PC_OK);
    }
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
    if (!has("frees-held") && !has("never-releases"))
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
    lag = has("counting-is-no-use");
    pc_status status =
        sound.arithmetic(engine, item, write, has("short-delta") ? (uint32_t)delta : delta, result);
    lag = 0;
    return status;
}

static pc_status flush(pc_engine *engine, pc_time when, pc_write *write) {
    static pc_time pending;
    if (has("ignores-flush") || (has("keeps-first-flush") && pending > now(&host)))
        return PC_OK;
    if (has("keeps-first-flush"))
        pending = when;
    stores_before_flush = stores;
    return sound.flush(engine, has("flushes-early") ? now(&host) : when, write);
}

static bool size_ok(pc_engine *engine, uint32_t key_size, uint32_t value_size) {
    return (!sound.size_ok || sound.size_ok(engine, key_size, value_size)) &&
           !(has("size-ok-disagrees") && key_size > 250);
}

static pc_status stats(pc_engine *engine, const char *group, pc_emit *emit, void *context) {
    if (has("spaces-in-stats"))
        emit(context, "two words", NULL, 0);
    return sound.stats(engine, group, emit, context);
}

static void use_key(pc_engine *engine, const char *key, uint32_t key_size) {
    pc_item item = {sizeof item, .key = key, .key_size = key_size};
    sound.get(engine, (pc_item *[]){&item}, 1, &(pc_read){sizeof(pc_read), .flags = PC_NO_VALUE});
    if (item.handle)
        sound.release(engine, &item);
}

/* These defects show only at the end of a long list. */
static void announce(pc_engine *engine, pc_item *const items[], size_t count) {
    for (size_t i = 500; i < count; i++) {
        if (has("prefetch-is-a-use"))
            use_key(engine, items[i]->key, items[i]->key_size);
        if (has("prefetch-sets-status"))
            items[i]->status = PC_NOT_FOUND;
    }
    sound_prefetch->announce(engine, items, count);
}

static void ignore_visit(void *context, const pc_item *item) {
    (void)context, (void)item;
}

/* "list-skips" is right while nothing changes, like a cursor that a resize makes wrong. */
static pc_status step(pc_engine *engine, uint64_t *cursor, pc_visit *visit, void *context) {
    static uint64_t stores_before;
    bool skips = has("list-skips") ? *cursor != 0 && stores != stores_before
                                   : has("lists-half") && *cursor % 2;
    stores_before = stores;
    if (has("trusts-cursor") && *cursor == UINT64_MAX)
        raise(SIGSEGV);
    if (has("listing-is-a-use"))
        use_key(engine, "0", 1);
    return sound_list->step(engine, cursor, skips ? ignore_visit : visit, context);
}

static pc_status set_limit(pc_engine *engine, uint64_t bytes) {
    if (has("refuses-new-limit")) /* which is allowed */
        return PC_INVALID;
    return has("ignores-new-limit") ? PC_OK : sound_memory->set_limit(engine, bytes);
}

static bool reclaim(pc_engine *engine) {
    if (has("reclaims-everything"))
        sound.flush(engine, now(&host), &(pc_write){.size = sizeof(pc_write)});
    return sound_memory->reclaim(engine);
}

static pc_status give_up_page(pc_engine *engine, uint32_t group) {
    return has("any-group") ? PC_OK : sound_memory->give_up_page(engine, group);
}

static pc_status take_no_backup(pc_engine *engine) {
    (void)engine;
    return PC_OK;
}

static void end_no_turn(pc_engine *engine) {
    (void)engine;
    settle(&host, UINT32_MAX, PC_OK);
}

static bool read_nothing(pc_engine *engine, pc_item *const items[], size_t count, uint32_t flags,
                         pc_ready *ready, void *context) {
    (void)engine, (void)items, (void)count, (void)flags;
    if (has("calls-back-unasked"))
        ready(context);
    return has("never-calls-back");
}

static const pc_info *info(void) {
    static const pc_turn_functions no_turn = {end_no_turn};
    static const pc_read_ahead_functions no_read_ahead = {read_nothing};
    static const pc_list_functions list = {step};
    static const pc_memory_functions memory = {set_limit, reclaim, give_up_page};
    static const pc_prefetch_functions prefetch = {announce};
    static const pc_backup_functions no_backup = {take_no_backup};
    static pc_extension extensions[8];
    static pc_info description;
    description = *sound.info();
    for (size_t i = 0; description.extensions[i].name; i++) {
        extensions[i] = description.extensions[i];
        if (strcmp(extensions[i].name, "list") == 0) {
            sound_list = extensions[i].functions;
            extensions[i].functions = &list;
        } else if (strcmp(extensions[i].name, "memory") == 0) {
            sound_memory = extensions[i].functions;
            extensions[i].functions = &memory;
        } else if (strcmp(extensions[i].name, "prefetch") == 0) {
            sound_prefetch = extensions[i].functions;
            extensions[i].functions = &prefetch;
        } else if (strcmp(extensions[i].name, "backup") == 0 && has("empty-backup")) {
            extensions[i].functions = &no_backup;
        } else if (strcmp(extensions[i].name, "turn") == 0 && has("settles-unwritten")) {
            extensions[i].functions = &no_turn;
        } else if (strcmp(extensions[i].name, "read_ahead") == 0) {
            extensions[i].functions = &no_read_ahead;
        }
    }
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
    functions.stats = stats;
    functions.size_ok = size_ok;
    functions.store = store;
    functions.get = get;
    functions.release = release;
    functions.remove = remove_item;
    functions.touch = sound.touch ? touch : NULL;
    functions.arithmetic = sound.arithmetic ? arithmetic : NULL;
    functions.flush = flush;
    return &functions;
}
