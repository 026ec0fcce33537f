/* How much a cache holds, and how well it chooses.
 *
 * The traces are those of a look-aside cache: get, and set on a miss. The miss ratio is of the
 * second half, without the first request for a scanned key or a login, which no cache could hit.
 *
 *   zipf    skewed popularity, sizes from 30 B to 2 kB
 *   scan    a quarter of the requests are for keys that are never seen again
 *   shift   after the first third, other keys with values four times as large
 *   ttl     each batch also writes 30 keys that live for 2 s and are never read
 *   recent  half of the requests are logins: written, and read once about 50,000 logins later */
#include "load.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { UNIVERSE = 2000000, BATCHES = 30000, BATCH = 100, CHURN = 30, LOGINS = 50000 };

void run_store(struct load *load, char **arguments) {
    int fd = dial(number(arguments[0]));
    uint32_t keys = (uint32_t)number(arguments[1]);
    int size = number(arguments[2]);
    int ttl = number(arguments[3]);
    for (uint32_t id = 0; id < keys;) {
        char *end = load->out;
        int count = 0;
        for (; count < (size > 20000 ? 4 : 100) && id < keys; count++)
            end = put_set(load, end, id++, size, ttl);
        exchange(load, fd, end, count);
    }
    close(fd);
}

/* Stores the keys, and prints how many are still there. */
void run_fill(struct load *load, char **arguments) {
    enum { PER_GET = 50 };
    run_store(load, arguments);
    int fd = dial(number(arguments[0]));
    uint32_t keys = (uint32_t)number(arguments[1]);
    long held = 0;
    for (uint32_t id = 0; id < keys;) {
        uint32_t ids[PER_GET];
        bool found[PER_GET];
        int count = 0;
        while (count < PER_GET && id < keys)
            ids[count++] = id++;
        held += fetch(load, fd, ids, count, found);
    }
    printf("%ld\n", held);
}

struct trace {
    struct load *load;
    bool scan, shift, ttl, recent;
    bool shifted;
    double *totals;
    uint32_t fresh; /* the next key that was never seen */
    uint32_t logins[LOGINS];
};

/* `first` marks the requests that no cache could hit. */
static void draw_batch(struct trace *trace, uint32_t ids[BATCH], bool first[BATCH]) {
    for (int i = 0; i < BATCH; i++) {
        ids[i] =
            zipf_draw(trace->totals, UNIVERSE, &trace->load->random) + trace->shifted * UNIVERSE;
        first[i] = (trace->scan || trace->recent) && i % 4 == 0;
        if (first[i]) {
            ids[i] = trace->fresh++;
        } else if (trace->recent && i % 4 == 1) {
            uint32_t *login = &trace->logins[draw(&trace->load->random) % LOGINS];
            ids[i] = *login ? *login : ids[i];
            *login = ids[i - 1];
        }
    }
}

static int size_of(const struct trace *trace, uint32_t id) {
    double spread = (double)(mix(id + 7) & 0xffff) / 65536;
    return (int)(trace->shift ? (trace->shifted ? 4 : 1) * (100 + 100 * spread)
                              : 30 * pow(68, spread * spread));
}

void run_hits(struct load *load, char **arguments) {
    static struct trace trace;
    const char *name = arguments[1];
    int fd = dial(number(arguments[0]));
    double began = seconds(CLOCK_MONOTONIC);
    double asked = 0;
    double missed = 0;
    trace = (struct trace){load,
                           !strcmp(name, "scan"),
                           !strcmp(name, "shift"),
                           !strcmp(name, "ttl"),
                           !strcmp(name, "recent"),
                           .fresh = 2 * UNIVERSE,
                           .totals = zipf_create(UNIVERSE, strtod(arguments[3], NULL))};
    load->random = (uint64_t)number(arguments[2]);
    for (int batch = 0; batch < BATCHES; batch++) {
        uint32_t ids[BATCH];
        bool first[BATCH];
        bool found[BATCH];
        trace.shifted = trace.shift && batch > BATCHES / 3;
        draw_batch(&trace, ids, first);
        int sets = BATCH - fetch(load, fd, ids, BATCH, found);
        char *end = load->out;
        for (int i = 0; i < BATCH; i++) {
            asked += batch >= BATCHES / 2 && !first[i];
            missed += batch >= BATCHES / 2 && !first[i] && !found[i];
            end = found[i] ? end : put_set(load, end, ids[i], size_of(&trace, ids[i]), 0);
        }
        for (int i = 0; trace.ttl && i < CHURN; i++, sets++)
            end = put_set(load, end, trace.fresh++, 200, 2);
        exchange(load, fd, end, sets);
        /* Expiry and background work follow the clock, so every server gets the same 20 s. */
        double ahead = began + 20.0 * batch / BATCHES - seconds(CLOCK_MONOTONIC);
        if (ahead > 0.002)
            usleep((useconds_t)(ahead * 1e6));
    }
    printf("%.4f\n", missed / asked);
}
