/* Starting and stopping a disk engine. */
#include "state.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum { DURABILITY_CRASH, DURABILITY_POWER };
enum { JOURNAL_MAX = 64 << 20, SMALLEST_MAX_SIZE = 1 << 20 };

static const pc_list_functions list = {disk_list};
static const pc_backup_functions backup = {disk_backup};
const pc_extension disk_extensions[] = {{"list", 1, &list}, {"backup", 1, &backup}, {0}};

static uint64_t smaller(uint64_t a, uint64_t b) {
    return a < b ? a : b;
}

/* Through any symbolic link, so that the files that go with it lie beside the real one. */
static struct path resolve(const char *path) {
    struct path real;
    return realpath(path, real.text) ? real : path_with(path, "");
}

/* The volume that it leads to may not be mounted, and a new file would take the link's place. */
static bool is_broken_link(const char *resolved) {
    struct stat file;
    return lstat(resolved, &file) == 0 && S_ISLNK(file.st_mode);
}

static pc_status read_options(pc_engine *engine, const pc_config *config) {
    const pc_setting *settings = config->settings;
    const char *backup_path = settings[DISK_BACKUP].text;
    uint64_t max_size = settings[DISK_MAX_SIZE].number;
    engine->path = resolve(settings[DISK_PATH].text);
    engine->backup_path =
        backup_path ? resolve(backup_path) : path_with(engine->path.text, ".backup");
    if (strlen(engine->path.text) + SUFFIX_MAX >= PATH_MAX ||
        strlen(engine->backup_path.text) + SUFFIX_MAX >= PATH_MAX)
        return file_refuse(engine->host, engine->path.text, "its name or its backup's is too long");
    const char *link =
        is_broken_link(engine->path.text) ? engine->path.text : engine->backup_path.text;
    if (is_broken_link(link))
        return file_refuse(engine->host, link,
                           "it is a link to a file that does not exist; "
                           "create that file, empty, or name it directly");
    if (max_size != 0 && max_size < SMALLEST_MAX_SIZE)
        return file_refuse(engine->host, engine->path.text, "-O max_size must be at least 1m");
    engine->setup =
        (struct base_setup){.host = engine->host,
                            .config = config,
                            .path = engine->path.text,
                            .sync = settings[DISK_DURABILITY].number == DURABILITY_POWER,
                            .max_size = max_size};
    engine->evict = config->evict;
    engine->bytes_limit = max_size / 100 * engine->type->usable_percent;
    /* Two generations are in memory at once, with an overhead of up to half as much again. */
    engine->journal_limit = smaller(config->memory_limit / 4, JOURNAL_MAX);
    if (max_size)
        engine->journal_limit = smaller(engine->journal_limit, max_size / 8);
    for (engine->use_count = 1; engine->use_count * 16 * sizeof(tally) < config->memory_limit;)
        engine->use_count *= 2;
    return PC_OK;
}

static bool backup_is_the_database(const pc_engine *engine) {
    struct stat database;
    struct stat copy;
    return stat(engine->path.text, &database) == 0 && stat(engine->backup_path.text, &copy) == 0 &&
           database.st_dev == copy.st_dev && database.st_ino == copy.st_ino;
}

/* After a power cut, clients may have seen revisions that no file remembers: as many as fit in the
 * journals, each time. Starting no lower than the clock allows also covers a restored backup. */
static void skip_revisions(pc_engine *engine) {
    enum { JOURNAL_CAPACITY = 2 * JOURNAL_MAX / FRAME_HEADER, REVISIONS_PER_SECOND = 1 << 20 };
    uint64_t *revision = &engine->journal.ledger.revision;
    uint64_t by_clock = (uint64_t)engine->host->now(engine->host) * REVISIONS_PER_SECOND;
    *revision = (*revision > by_clock ? *revision : by_clock) + JOURNAL_CAPACITY;
}

/* The overlay is filled by whichever threads write. With a heap for each, as malloc would have it,
 * each heap would grow to hold a whole overlay. Writers take turns at the journal anyway. */
static void share_one_heap(void) {
#ifdef M_ARENA_MAX
    mallopt(M_ARENA_MAX, 1);
#endif
}

static pc_status start(pc_engine *engine, const pc_config *config) {
    const pc_host *host = engine->host;
    pc_status status = read_options(engine, config);
    if (status != PC_OK)
        return status;
    share_one_heap();
    engine->uses = calloc(engine->use_count, sizeof *engine->uses);
    if (!engine->uses || !overlay_init(&engine->overlay, 2 * engine->journal_limit) ||
        !hasher_init(&engine->hasher) || !seal_draw_id(&engine->seal))
        return file_refuse(host, engine->path.text, strerror(errno));
    status = engine->type->open(&engine->setup, &engine->seal, &engine->base);
    engine->setup.config = NULL; /* it is the caller's */
    if (status == PC_OK && backup_is_the_database(engine))
        status = file_refuse(host, engine->path.text, "-O backup names the database itself");
    if (status == PC_OK)
        status = journal_open(&engine->journal, host, engine->path.text, &engine->seal,
                              &engine->overlay, &engine->hasher, &engine->events[DISK_DAMAGED]);
    if (status != PC_OK)
        return status;
    skip_revisions(engine);
    writes_publish_ledger(engine);
    engine->keeper_started = pthread_create(&engine->keeper, NULL, keeper_run, engine) == 0;
    engine->syncer_started =
        engine->setup.sync && pthread_create(&engine->syncer, NULL, syncer_run, engine) == 0;
    if (!engine->keeper_started || engine->syncer_started != engine->setup.sync)
        return file_refuse(host, engine->path.text, "cannot start a thread");
    return PC_OK;
}

pc_status disk_initialize(const struct base_type *type, const pc_host *host,
                          const pc_config *config, pc_engine **result) {
    pc_engine *engine = calloc(1, sizeof *engine);
    if (!engine)
        return file_refuse(host, config->settings[DISK_PATH].text, "out of memory");
    engine->host = host;
    engine->type = type;
    pthread_mutex_init(&engine->eviction_lock, NULL);
    pthread_cond_init(&engine->keeper_needed, NULL);
    pthread_cond_init(&engine->syncer_needed, NULL);
    pthread_cond_init(&engine->keeper_moved, NULL);
    pc_status status = start(engine, config);
    if (status == PC_OK)
        *result = engine;
    else
        disk_destroy(engine);
    return status;
}

static void stop_threads(pc_engine *engine) {
    if (!engine->keeper_started && !engine->syncer_started)
        return;
    pthread_mutex_lock(&engine->journal.lock);
    engine->stopping = true;
    pthread_cond_signal(&engine->keeper_needed);
    pthread_cond_signal(&engine->syncer_needed);
    pthread_mutex_unlock(&engine->journal.lock);
    if (engine->keeper_started)
        pthread_join(engine->keeper, NULL);
    if (engine->syncer_started)
        pthread_join(engine->syncer, NULL);
}

/* A clean stop leaves the one file. The journals go while it is still locked, or they might be
 * the next server's by then. */
void disk_destroy(pc_engine *engine) {
    stop_threads(engine);
    bool drained =
        engine->keeper_started && keeper_drain(engine) && engine->type->sync(engine->base);
    if (engine->keeper_started && !drained)
        engine->host->log(
            engine->host, PC_LOG_ERROR,
            "the last writes stay in the journals beside %s; keep those files with it",
            engine->path.text);
    journal_close(&engine->journal, drained);
    if (engine->base)
        engine->type->close(engine->base);
    overlay_destroy(&engine->overlay);
    free(engine->uses);
    free(engine);
}
