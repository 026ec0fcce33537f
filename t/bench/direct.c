/* How an engine scales with threads, called directly: two cores cannot show that over sockets.
 *
 *   direct ENGINE SKEW    prints operations per second with one thread, then with two, for each
 * round
 *
 * Nine operations in ten are gets, of a million keys with 100-byte values. A SKEW of 0 is uniform.
 */
#include "cache/cache.h"
#include "load.h"
#include "options/options.h"

#include <stdlib.h>

enum { KEYS = 1000000, VALUE = 100, OPERATIONS = 3000000, ROUNDS = 7, THREADS = 2 };

struct driver {
    const struct storage *storage;
    const struct load *load;
    uint32_t *ids;
    pthread_t thread;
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

static void *drive(void *context) {
    const struct driver *driver = context;
    for (size_t i = 0; i < OPERATIONS; i++)
        operate(driver, driver->ids[i], i % 10 == 0);
    return NULL;
}

static double measure(struct driver drivers[], int count) {
    double began = seconds(CLOCK_MONOTONIC);
    for (int i = 0; i < count; i++)
        if (pthread_create(&drivers[i].thread, NULL, drive, &drivers[i]) != 0)
            die("cannot start a thread");
    for (int i = 0; i < count; i++)
        pthread_join(drivers[i].thread, NULL);
    return count * (double)OPERATIONS / (seconds(CLOCK_MONOTONIC) - began);
}

int main(int argc, char **argv) {
    static uint32_t ids[THREADS][OPERATIONS];
    static struct cache cache;
    struct command_line line;
    struct plugin plugin;
    struct logger logger = {0};
    struct driver drivers[THREADS];
    if (argc != 3 || !options_parse(&line, 3, (char *[]){"direct", "-m1024", "-t2", NULL}) ||
        !plugin_open(&plugin, argv[1]) || !cache_open(&cache, &line.settings, &plugin, &logger))
        die("usage: direct ENGINE SKEW");
    struct load *load = load_create();
    double *totals = zipf_create(KEYS, strtod(argv[2], NULL));
    for (int i = 0; i < THREADS; i++) {
        drivers[i] = (struct driver){&cache.storage, load, .ids = ids[i]};
        for (size_t j = 0; j < OPERATIONS; j++)
            ids[i][j] = zipf_draw(totals, KEYS, &load->random);
    }
    free(totals);
    for (uint32_t id = 0; id < KEYS; id++)
        operate(drivers, id, true);
    for (int round = 0; round < ROUNDS; round++) {
        double alone = measure(drivers, 1);
        printf("%.0f %.0f\n", alone, measure(drivers, THREADS));
    }
    cache_close(&cache);
    return EXIT_SUCCESS;
}
