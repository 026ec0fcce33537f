/* Loads that store each key which a server lacks: a recorded trace, and stocking a disk. */
#include "load.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { BATCH_MAX = 50, VALUE_MAX = 1000000 };

struct batch {
    uint32_t ids[BATCH_MAX];
    int sizes[BATCH_MAX];
    int count;
};

/* Gets the keys, stores those that miss, and empties the batch. Returns how many missed. */
static int look_aside(struct load *load, int fd, struct batch *batch) {
    bool found[BATCH_MAX];
    char *end = load->out;
    int misses = batch->count - fetch(load, fd, batch->ids, batch->count, found);
    for (int i = 0; i < batch->count; i++)
        if (!found[i])
            end = put_set(load, end, batch->ids[i], batch->sizes[i], 0);
    exchange(load, fd, end, misses);
    batch->count = 0;
    return misses;
}

static void add(struct batch *batch, uint32_t id, int size) {
    batch->ids[batch->count] = id;
    batch->sizes[batch->count++] = size;
}

static bool has(const struct batch *batch, uint32_t id) {
    for (int i = 0; i < batch->count; i++)
        if (batch->ids[i] == id)
            return true;
    return false;
}

/* Reads lines of "KEYNUMBER SIZE", and prints the miss ratio. No batch has a key twice, or its
 * second request would miss too. */
void run_trace(struct load *load, char **arguments) {
    enum { TRACE_BATCH = 8 };
    int fd = dial(number(arguments[0]));
    struct batch batch = {0};
    long requests = 0;
    long misses = 0;
    for (char line[64], *rest; fgets(line, sizeof line, stdin); requests++) {
        uint32_t id = (uint32_t)strtoul(line, &rest, 10);
        if (number(rest) < 0 || number(rest) > VALUE_MAX)
            die("a size in the trace is out of range");
        if (batch.count == TRACE_BATCH || has(&batch, id))
            misses += look_aside(load, fd, &batch);
        add(&batch, id, number(rest));
    }
    if (requests == 0)
        die("the trace is empty");
    printf("%.4f\n", (double)(misses + look_aside(load, fd, &batch)) / (double)requests);
}

/* memcached drops what its disk cannot take in time, so this keeps to a rate, and goes on until a
 * pass finds every key. */
void run_stock(struct load *load, char **arguments) {
    enum { PASSES_MAX = 6 };
    int fd = dial(number(arguments[0]));
    uint32_t keys = (uint32_t)number(arguments[1]);
    int size = number(arguments[2]);
    double seconds_each = size / (number(arguments[3]) * 1e6);
    for (int pass = 0; pass < PASSES_MAX; pass++) {
        struct batch batch = {0};
        double began = seconds(CLOCK_MONOTONIC);
        int stored = 0;
        for (uint32_t id = 0; id < keys; id++) {
            add(&batch, id, size);
            if (batch.count < BATCH_MAX && id + 1 < keys)
                continue;
            stored += look_aside(load, fd, &batch);
            double ahead = began + stored * seconds_each - seconds(CLOCK_MONOTONIC);
            if (ahead > 0.002)
                usleep((useconds_t)(ahead * 1e6));
        }
        if (stored == 0)
            return;
    }
    die("the server does not keep every key");
}
