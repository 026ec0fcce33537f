/* How an engine scales with threads, called directly: two cores cannot show that over sockets.
 *
 *   direct ENGINE SKEW PERCENT-SETS
 *
 * Each round prints the operations per second of one thread, of two on one engine, and of two with
 * an engine each, which shows what the machine allows. Then come the nanoseconds that a cache line
 * takes between the two cores: a virtual machine's cores move, and every write to a key that both
 * threads read pays that several times. There are a million keys with 100-byte values, and a SKEW
 * of 0 is uniform. */
#include "cache/cache.h"
#include "load.h"
#include "options/command_line.h"
#include "options/parse.h"

#include <stdlib.h>

enum { KEYS = 1000000, VALUE = 100, DRAWS = 4000000, ROUNDS = 15, THREADS = 2 };
#define TURN_SECONDS 0.3

struct driver {
    _Alignas(128) const struct storage *storage;
    const struct load *load;
    int core, percent_sets;
    size_t done;
    double rate;
    pthread_t thread;
    uint32_t ids[DRAWS];
};

static void operate(const struct driver *driver, uint32_t id, bool is_set) {
    char key[KEY];
    char room[2 * VALUE];
    pc_item item = item_for(span_between(key, put_key(key, id)));
    pc_write write = write_if(PC_ALWAYS);
    item.value = (char *)value_of(driver->load, id);
    item.value_size = VALUE;
    if ((is_set ? driver->storage->functions->store(driver->storage->engine, &item, &write)
                : storage_get(driver->storage, &item,
                              (pc_read){.room = room, .room_size = sizeof room})) != PC_OK)
        die("an operation failed");
    storage_release(driver->storage, &item);
}

static void take_core(const struct driver *driver) {
    cpu_set_t cores = {0};
    CPU_SET(driver->core, &cores);
    if (sched_setaffinity(0, sizeof cores, &cores) != 0)
        die("this needs two cores");
}

/* The rate is that of this thread's passes of one cache line to the other. */
static void *pass_line(void *context) {
    enum { PASSES = 100000 };
    static _Alignas(128) _Atomic int holder;
    struct driver *driver = context;
    take_core(driver);
    double began = seconds(CLOCK_MONOTONIC);
    for (int i = 0; i < PASSES; i++) {
        while (holder != driver->core)
            continue;
        holder = !driver->core;
    }
    driver->rate = PASSES / (seconds(CLOCK_MONOTONIC) - began);
    return NULL;
}

static void *drive(void *context) {
    struct driver *driver = context;
    take_core(driver);
    size_t before = driver->done;
    double began = seconds(CLOCK_MONOTONIC);
    while (seconds(CLOCK_MONOTONIC) < began + TURN_SECONDS)
        for (int i = 0; i < 1000; i++)
            operate(driver, driver->ids[driver->done++ % DRAWS],
                    i * driver->percent_sets % 100 < driver->percent_sets);
    driver->rate = (double)(driver->done - before) / (seconds(CLOCK_MONOTONIC) - began);
    return NULL;
}

static double measure(void *(*work)(void *), struct driver drivers[], int count) {
    double rate = 0;
    for (int i = 0; i < count; i++)
        if (pthread_create(&drivers[i].thread, NULL, work, &drivers[i]) != 0)
            die("cannot start a thread");
    for (int i = 0; i < count; i++) {
        pthread_join(drivers[i].thread, NULL);
        rate += drivers[i].rate;
    }
    return rate;
}

int main(int argc, char **argv) {
    static struct cache caches[THREADS];
    static struct driver drivers[THREADS];
    struct command_line line;
    struct plugin plugin;
    struct logger logger = {0};
    if (argc != 4 || !options_parse(&line, 3, (char *[]){"direct", "-m1024", "-t2", NULL}) ||
        !plugin_open(&plugin, argv[1]))
        die("usage: direct ENGINE SKEW PERCENT-SETS");
    struct load *load = load_create();
    double *totals = zipf_create(KEYS, strtod(argv[2], NULL));
    for (int i = 0; i < THREADS; i++) {
        struct driver *driver = &drivers[i];
        if (!cache_open(&caches[i], &line.settings, &plugin, &logger))
            die("the engine did not start");
        driver->storage = &caches[i].storage;
        driver->load = load;
        driver->core = i;
        driver->percent_sets = number(argv[3]);
        for (size_t j = 0; j < DRAWS; j++)
            driver->ids[j] = zipf_draw(totals, KEYS, &load->random);
        for (uint32_t id = 0; id < KEYS; id++)
            operate(driver, id, true);
    }
    free(totals);
    for (int round = 0; round < ROUNDS; round++) {
        drivers[1].storage = &caches[0].storage;
        double alone = measure(drive, &drivers[round % THREADS], 1);
        double together = measure(drive, drivers, THREADS);
        drivers[1].storage = &caches[1].storage;
        double apart = measure(drive, drivers, THREADS);
        printf("%.0f %.0f %.0f %.0f\n", alone, together, apart,
               1e9 / measure(pass_line, drivers, THREADS));
    }
    for (int i = 0; i < THREADS; i++)
        cache_close(&caches[i]);
    return EXIT_SUCCESS;
}
