/* The rule that destroy frees everything. A library may keep something for good at its first use,
 * so only what grows in every one of several lives of the engine is a leak. */
#include "check/rule.h"
#include "check/workload.h"

#include <dirent.h>
#include <dlfcn.h>
#include <inttypes.h>
#include <malloc.h>
#include <stdlib.h>
#include <unistd.h>

/* The C library's caches, as of threads' stacks, take some lives to fill. */
enum { LIVES = 14 };

static int64_t entries_in(const char *path) {
    int64_t count = 0;
    DIR *folder = opendir(path);
    if (!folder)
        return 0;
    while (readdir(folder))
        count++;
    closedir(folder);
    return count;
}

static int64_t descriptors(void) {
    return entries_in("/proc/self/fd");
}

static int64_t threads(void) {
    return entries_in("/proc/self/task");
}

static void *sanitizer_heap_counter(void) {
    return dlsym(RTLD_DEFAULT, "__sanitizer_get_current_allocated_bytes");
}

/* Only glibc tells. With another C library, a large leak still shows as mapped memory. */
static size_t allocated_bytes(void) {
#ifdef __GLIBC__
    struct mallinfo2 heap = mallinfo2();
    return heap.uordblks + heap.hblkhd;
#else
    return 0;
#endif
}

static int64_t heap_bytes(void) {
    size_t (*counter)(void);
    *(void **)&counter = sanitizer_heap_counter();
    return (int64_t)(counter ? counter() : allocated_bytes());
}

/* A sanitizer keeps freed memory mapped, so this tells nothing under one. */
static int64_t mapped_bytes(void) {
    char pages[32] = "";
    FILE *file = sanitizer_heap_counter() ? NULL : fopen("/proc/self/statm", "r");
    if (file) {
        (void)!fgets(pages, sizeof pages, file);
        fclose(file);
    }
    return strtoll(pages, NULL, 10) * sysconf(_SC_PAGESIZE);
}

static const struct resource {
    const char *name;
    int64_t (*measure)(void);
    int64_t allowance; /* for the C library's own books */
} resources[] = {{"file descriptors", descriptors, 0},
                 {"threads", threads, 0},
                 {"bytes of heap", heap_bytes, 256},
                 {"bytes of mapped memory", mapped_bytes, 256 << 10}};

/* In a thread of its own: malloc counts a thread's cache as in use until the thread ends. */
static void live_once(struct trial *trial, void *unused) {
    (void)unused;
    engine_start(trial);
    flush_at(trial, time_now(trial));
    struct workload workload = workload_named(trial, "key");
    for (unsigned round = 0; round < 5; round++) {
        flush_at(trial, time_now(trial) + 3 * (round % 2));
        work_randomly(trial, &workload, 200);
        advance_clock(trial, 2);
    }
    put(trial, workload.keys[0], VALUE_MAX / 2);
    engine_stop(trial);
    forget_keys(trial);
}

static bool exceeds_allowance(const int64_t growth[]) {
    for (size_t i = 0; i < LENGTH_OF(resources); i++)
        if (growth[i] > resources[i].allowance)
            return true;
    return false;
}

static void frees_everything(struct trial *trial) {
    int64_t last[LENGTH_OF(resources)] = {0};
    int64_t least[LENGTH_OF(resources)] = {0};
    for (unsigned life = 0; life < LIVES && (life < 2 || exceeds_allowance(least)); life++) {
        in_threads(trial, 1, live_once, NULL);
        for (size_t i = 0; i < LENGTH_OF(resources); i++) {
            int64_t growth = resources[i].measure() - last[i];
            last[i] += growth;
            least[i] = life == 0 || growth < least[i] ? growth : least[i];
        }
    }
    trial->lane = 1; /* that thread made the calls to show */
    for (size_t i = 0; i < LENGTH_OF(resources); i++)
        EXPECT(trial, least[i] <= resources[i].allowance,
               "destroy to free everything, but each start and stop left %s: %" PRId64 " or more",
               resources[i].name, least[i]);
    trial->lane = 0;
}

const struct rule leak_rules[] = {
    {"leaks", "destroy frees all memory, descriptors and threads", .run = frees_everything}, {0}};
