/* The rule for reading ahead. */
#include "check/model_writes.h"
#include "check/rule.h"

#include <fcntl.h>
#include <ftw.h>
#include <unistd.h>

enum { KEYS = 400, CALLS = 100 };

static int drop_file(const char *path, const struct stat *file, int type, struct FTW *place) {
    (void)file, (void)place;
    int fd = type == FTW_F ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    if (fd >= 0) {
        fdatasync(fd);
        posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
        close(fd);
    }
    return 0;
}

/* An engine need not read ahead what is in memory. */
static void restart_cold(struct trial *trial) {
    enum { OPEN_FOLDERS = 16 };
    if (!is_persistent(trial))
        return;
    engine_stop(trial);
    nftw(".", drop_file, OPEN_FOLDERS, FTW_PHYS);
    engine_start(trial);
}

static void count_callback(void *context) {
    ++*(_Atomic unsigned *)context;
}

static void await_callback(struct trial *trial, const _Atomic unsigned *callbacks) {
    trace_begin(trial, "wait until the engine calls ready()");
    while (*callbacks == 0)
        usleep(100);
    trace_end(trial, " = done");
}

/* Keys are changed while they are being read, as another client might. */
static void reads_ahead(struct trial *trial) {
    need_extension(trial, "read_ahead");
    engine_start(trial);
    struct known *keys[KEYS];
    struct span names[KEYS];
    for (size_t i = 0; i < KEYS; i++) {
        names[i] = (keys[i] = key_numbered(trial, "key", i))->key;
        if (i % 5 != 0)
            put(trial, keys[i], pick(trial, 1U << pick(trial, 17)));
    }
    restart_cold(trial);
    _Atomic unsigned callbacks[CALLS] = {0};
    bool has_started[CALLS];
    for (size_t call = 0; call < CALLS; call++) {
        size_t count = 1 + pick(trial, 1U << pick(trial, 7));
        size_t first = pick(trial, (uint32_t)(KEYS - count + 1));
        verify(trial, keys[pick(trial, KEYS)]);
        has_started[call] =
            call_read_ahead(trial, names + first, count, pick(trial, 2) * PC_NO_VALUE,
                            count_callback, &callbacks[call]);
        if (pick(trial, 4) == 0)
            put(trial, keys[first], 10);
    }
    for (size_t call = 0; call < CALLS; call++)
        if (has_started[call])
            await_callback(trial, &callbacks[call]);
    verify_all(trial);
    engine_stop(trial);
    for (size_t call = 0; call < CALLS; call++)
        EXPECT(trial, callbacks[call] == has_started[call],
               "%s call of ready after start returned %s, got %u", has_started[call] ? "one" : "no",
               has_started[call] ? "true" : "false", callbacks[call]);
}

const struct rule read_ahead_rules[] = {
    {"read-ahead", "reading ahead changes nothing, and calls back once", .run = reads_ahead}, {0}};
