/* The top command. A pipe gets a line of the pool's sums for each interval. */
#include "top.h"

#include "base/log.h"
#include "ctl/pool/pool.h"
#include "rates.h"
#include "screen.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { KIB = 1 << 10, MIB = 1 << 20 };

static const struct column {
    const char *heading;
    enum rate_id id;
    unsigned unit;
} columns[] = {
    {"get/s", RATE_GETS, 1},
    {"hit%", RATE_HITS, 1},
    {"set/s", RATE_SETS, 1},
    {"del/s", RATE_DELETES, 1},
    {"evict/s", RATE_EVICTIONS, 1},
    {"KiB/s_in", RATE_BYTES_IN, KIB},
    {"KiB/s_out", RATE_BYTES_OUT, KIB},
    {"conns", LEVEL_CONNECTIONS, 1},
    {"items", LEVEL_ITEMS, 1},
    {"MiB", LEVEL_BYTES, MIB},
};

static bool print_heading(void) {
    for (size_t i = 0; i < LENGTH_OF(columns); i++)
        printf(" %9s", columns[i].heading);
    return putchar('\n') != EOF && fflush(stdout) == 0;
}

static bool print_line(const struct gauge *gauges, size_t count) {
    double sums[RATE_COUNT];
    char hits[8];
    gauges_sum(gauges, count, sums);
    format_hit_percent(sums, hits);
    for (const struct column *column = columns; column < columns + LENGTH_OF(columns); column++)
        if (column->id == RATE_HITS)
            printf(" %9s", hits);
        else
            printf(" %9.0f", sums[column->id] / column->unit);
    return putchar('\n') != EOF && fflush(stdout) == 0;
}

/* A sum that lacks a server would mislead, so that ends it. */
static bool sample_all(const struct invocation *call, struct gauge *gauges, size_t count) {
    for (struct gauge *gauge = gauges; gauge < gauges + count; gauge++)
        if (!gauge_sample(gauge, &call->access, false))
            return complain("%s: %s", gauge->where, gauge->peer.link.error);
    return true;
}

static bool print_lines(const struct invocation *call, struct gauge *gauges, size_t count) {
    bool going = sample_all(call, gauges, count) && print_heading();
    for (uint64_t line = 0; going && line < call->number[WITH_COUNT]; line++) {
        sleep((unsigned)call->number[WITH_INTERVAL]);
        going = sample_all(call, gauges, count) && print_line(gauges, count);
    }
    return going;
}

static bool show(const struct invocation *call, const struct pool *pool) {
    struct gauge *gauges = calloc(pool->count, sizeof *gauges);
    if (!gauges)
        return complain("out of memory");
    for (size_t i = 0; i < pool->count; i++)
        gauges[i].where = pool->members[i].where;
    bool shown = screen_is_there() && !call->text[WITH_COUNT]
                     ? screen_run(call, gauges, pool->count)
                     : print_lines(call, gauges, pool->count);
    for (size_t i = 0; i < pool->count; i++)
        gauge_close(&gauges[i]);
    free(gauges);
    return shown;
}

int run_top(const struct invocation *call) {
    struct pool pool;
    int status =
        pool_read_or_one(&pool, first_server(call)) ? status_of(show(call, &pool)) : STATUS_USAGE;
    pool_free(&pool);
    return status;
}
