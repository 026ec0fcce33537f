/* The top command: a line of rates for each interval, so that the recent past stays in view. */
#include "top.h"

#include "base/clock.h"
#include "ctl/common/decimal.h"
#include "ctl/common/statistics.h"

#include <unistd.h>

enum { LINES_PER_HEADING = 20, KIB = 1 << 10, MIB = 1 << 20 };

enum measure { RATE, LEVEL, HIT_RATIO };

static const struct column {
    const char *heading;
    const char *names[2]; /* their sum is shown */
    enum measure measure;
    unsigned unit;
} columns[] = {
    {"get/s", {"cmd_get"}, RATE, 1},
    {"hit%", {"get_hits", "get_misses"}, HIT_RATIO, 1},
    {"set/s", {"cmd_set"}, RATE, 1},
    {"del/s", {"delete_hits", "delete_misses"}, RATE, 1},
    {"evict/s", {"evictions"}, RATE, 1},
    {"KiB/s_in", {"bytes_read"}, RATE, KIB},
    {"KiB/s_out", {"bytes_written"}, RATE, KIB},
    {"conns", {"curr_connections"}, LEVEL, 1},
    {"items", {"curr_items"}, LEVEL, 1},
    {"MiB", {"bytes"}, LEVEL, MIB},
};

struct sample {
    struct statistics statistics;
    int64_t nanoseconds;
};

static bool take_sample(struct peer *peer, struct sample *sample) {
    bool fetched = statistics_fetch(peer, "", &sample->statistics);
    sample->nanoseconds = nanoseconds_of(CLOCK_MONOTONIC);
    return fetched;
}

/* A counter that has fallen was reset meanwhile. */
static double growth(const struct sample *before, const struct sample *after, const char *name) {
    uint64_t old = name ? statistics_number(&before->statistics, name) : 0;
    uint64_t new = name ? statistics_number(&after->statistics, name) : 0;
    return (double)(new >= old ? new - old : new);
}

static void print_cell(const struct column *column, const struct sample *before,
                       const struct sample *after) {
    double seconds = (double)(after->nanoseconds - before->nanoseconds) / NANOSECONDS;
    double first = growth(before, after, column->names[0]);
    double sum = first + growth(before, after, column->names[1]);
    if (column->measure == LEVEL)
        printf(" %9.0f",
               (double)statistics_number(&after->statistics, *column->names) / column->unit);
    else if (column->measure == RATE)
        printf(" %9.0f", sum / seconds / column->unit);
    else if (sum > 0)
        printf(" %9.1f", percent(first, sum));
    else
        printf(" %9s", "-");
}

static bool print_heading(void) {
    for (size_t i = 0; i < LENGTH_OF(columns); i++)
        printf(" %9s", columns[i].heading);
    return putchar('\n') != EOF && fflush(stdout) == 0;
}

static bool print_line(const struct sample *before, const struct sample *after) {
    for (size_t i = 0; i < LENGTH_OF(columns); i++)
        print_cell(&columns[i], before, after);
    return putchar('\n') != EOF && fflush(stdout) == 0;
}

int run_top(const struct invocation *call) {
    struct sample samples[2] = {0};
    struct peer peer;
    bool going = peer_open(&peer, first_server(call), &call->access) && take_sample(&peer, samples);
    for (uint64_t line = 0; going && line < call->number[WITH_COUNT]; line++) {
        struct sample *after = &samples[(line + 1) % 2];
        if (line == 0 || (line % LINES_PER_HEADING == 0 && isatty(STDOUT_FILENO)))
            going = print_heading();
        sleep((unsigned)call->number[WITH_INTERVAL]);
        going = going && take_sample(&peer, after) && print_line(&samples[line % 2], after);
    }
    statistics_free(&samples[0].statistics);
    statistics_free(&samples[1].statistics);
    return status_of(peer_close(&peer));
}
