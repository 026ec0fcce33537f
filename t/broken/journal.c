/* A persistent engine for proving plugcached-check: it journals the writes to the engine that
 * SOUND_ENGINE names, and replays them at the start. DEFECT chooses what goes wrong. */
#include <plugcached/engine.h>

#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum verb { STORE, REMOVE, FLUSH };

/* The key and the value follow it. */
struct frame {
    enum verb verb;
    pc_time now, when;
    pc_item item;
};

static const char *defect;
static pc_functions sound;
static const pc_host *real_host;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static FILE *journal;
static pc_time replay_time;
static _Atomic pc_time flush_at;

static pc_time now(const pc_host *unused) {
    (void)unused;
    return replay_time ? replay_time : real_host->now(real_host);
}

static pc_status perform(pc_engine *engine, const struct frame *frame, pc_item *item,
                         pc_write *write) {
    if (frame->verb == FLUSH && write->flags == 0)
        flush_at = frame->when;
    return frame->verb == STORE    ? sound.store(engine, item, write)
           : frame->verb == REMOVE ? sound.remove(engine, item, write)
                                   : sound.flush(engine, frame->when, write);
}

static pc_status write_through(pc_engine *engine, struct frame frame, pc_item *item,
                               pc_write *write) {
    if (strcmp(defect, "aborts") == 0)
        abort();
    pthread_mutex_lock(&lock);
    frame.now = now(NULL);
    frame.item = *item;
    pc_status status = perform(engine, &frame, item, write);
    bool forgotten = (frame.verb == REMOVE && strcmp(defect, "forgets-removes") == 0) ||
                     (frame.when > frame.now && strcmp(defect, "forgets-pending-flush") == 0);
    if (status == PC_OK && !forgotten) {
        fwrite(&frame, sizeof frame, 1, journal);
        fwrite(item->key, 1, item->key_size, journal);
        fwrite(item->value, 1, item->value_size, journal);
        if (strcmp(defect, "acknowledges-early") != 0)
            fflush(journal);
    }
    pthread_mutex_unlock(&lock);
    return status;
}

static pc_status store(pc_engine *engine, pc_item *item, pc_write *write) {
    return write_through(engine, (struct frame){.verb = STORE}, item, write);
}

static pc_status remove_item(pc_engine *engine, pc_item *item, pc_write *write) {
    return write_through(engine, (struct frame){.verb = REMOVE}, item, write);
}

static pc_status flush(pc_engine *engine, pc_time when, pc_write *write) {
    return write_through(engine, (struct frame){FLUSH, .when = when},
                         &(pc_item){.key = "", .value = ""}, write);
}

static pc_status stats(pc_engine *engine, const char *group, pc_emit *emit, void *context) {
    if (!*group && strcmp(defect, "hides-pending-flush") != 0)
        emit(context, "flush_at", NULL, (uint64_t)flush_at);
    return sound.stats(engine, group, emit, context);
}

/* Returns where the last whole frame ends. */
static long replay(pc_engine *engine) {
    long end = 0;
    for (struct frame frame; fread(&frame, sizeof frame, 1, journal) == 1;) {
        size_t size = (size_t)frame.item.key_size + frame.item.value_size;
        char *data = malloc(size + 1);
        if (data && fread(data, 1, size, journal) == size) {
            frame.item.key = data;
            frame.item.value = data + frame.item.key_size;
            replay_time = frame.now;
            perform(engine, &frame, &frame.item, &(pc_write){.size = sizeof(pc_write)});
            end = ftell(journal);
        }
        free(data);
    }
    replay_time = 0;
    return end;
}

static pc_status initialize(const pc_host *given, const pc_config *config, pc_engine **engine) {
    static const pc_host host = {sizeof host, .now = now};
    real_host = given;
    journal = fopen("journal", "a+");
    if (!journal || sound.initialize(&host, config, engine) != PC_OK ||
        ftruncate(fileno(journal), replay(*engine)) != 0)
        abort();
    return PC_OK;
}

static void destroy(pc_engine *engine) {
    fclose(journal);
    sound.destroy(engine);
}

static const pc_info *info(void) {
    static const pc_info description = {sizeof description, PC_PERSISTENT, .name = "journal",
                                        .version = "1"};
    return &description;
}

const pc_functions *plugcached_engine(void) {
    static pc_functions functions;
    const pc_functions *(*entry)(void);
    *(void **)&entry = dlsym(dlopen(getenv("SOUND_ENGINE"), RTLD_NOW), "plugcached_engine");
    defect = getenv("DEFECT");
    functions = sound = *entry();
    functions.info = info;
    functions.initialize = initialize;
    functions.destroy = destroy;
    functions.stats = stats;
    functions.store = store;
    functions.remove = remove_item;
    functions.flush = flush;
    return &functions;
}
