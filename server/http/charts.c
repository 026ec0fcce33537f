/* A ring of samples of the statistics. */
#include "charts.h"

#include <inttypes.h>
#include <stdlib.h>

enum { INTERVAL_SECONDS = 5, POINTS = 720 };

static const char *const names[] = {
    "get_hits",          "get_misses",       "evictions",           "bytes",
    "file_bytes",        "curr_connections", "store_no_memory",     "rejected_connections",
    "disk_write_errors", "disk_read_errors", "replication_timeouts"};

_Static_assert(LENGTH_OF(names) == CHART_FIGURES, "each figure has a name");

struct chart_history {
    struct service *service;
    struct event *timer;
    uint64_t count;
    struct chart_point points[POINTS];
};

void chart_point_note(void *point, const char *name, const char *text, uint64_t number) {
    for (size_t i = 0; !text && i < LENGTH_OF(names); i++)
        if (strcmp(name, names[i]) == 0)
            ((struct chart_point *)point)->figures[i] = number;
}

/* Adds what is not among the statistics. */
static void complete(struct chart_point *point, struct service *service) {
    struct counter_totals totals;
    point->milliseconds = monotonic_milliseconds();
    counters_sum(&service->cache->counters, &totals);
    for (enum timed_command command = 0; command < TIMED_OTHER; command++)
        for (unsigned bucket = 0; bucket < LATENCY_BUCKETS; bucket++)
            point->latencies[bucket] += totals.slots[latency_slot(command, bucket)];
}

static void on_timer(evutil_socket_t fd, short events, void *context) {
    struct chart_history *history = context;
    struct service *service = history->service;
    struct chart_point *point = &history->points[history->count++ % POINTS];
    (void)fd;
    (void)events;
    *point = (struct chart_point){0};
    service->calls->report(service->server, "", chart_point_note, point);
    complete(point, service);
}

struct chart_history *chart_history_create(struct event_base *base, struct service *service) {
    struct chart_history *history = calloc(1, sizeof *history);
    if (!history)
        return NULL;
    history->service = service;
    history->timer = event_new(base, -1, EV_PERSIST, on_timer, history);
    if (!history->timer ||
        event_add(history->timer, &(struct timeval){.tv_sec = INTERVAL_SECONDS}) != 0) {
        chart_history_destroy(history);
        return NULL;
    }
    on_timer(-1, 0, history);
    return history;
}

void chart_history_destroy(struct chart_history *history) {
    if (history && history->timer)
        event_free(history->timer);
    free(history);
}

static void write_point(const struct chart_point *point, struct buffer *to) {
    buffer_printf(to, "[%" PRId64, point->milliseconds);
    for (size_t i = 0; i < LENGTH_OF(names); i++)
        buffer_printf(to, ",%" PRIu64, point->figures[i]);
    for (size_t i = 0; i < LATENCY_BUCKETS; i++)
        buffer_printf(to, "%s%" PRIu64, i ? "," : ",[", point->latencies[i]);
    buffer_append_text(to, "]]");
}

void chart_history_write(const struct chart_history *history, struct chart_point now,
                         struct buffer *to) {
    complete(&now, history->service);
    buffer_append_text(to, "{\"columns\":[\"milliseconds\"");
    for (size_t i = 0; i < LENGTH_OF(names); i++)
        buffer_printf(to, ",\"%s\"", names[i]);
    buffer_append_text(to, ",\"latencies\"],\"rows\":[");
    for (uint64_t i = history->count > POINTS ? history->count - POINTS : 0; i < history->count;
         i++) {
        write_point(&history->points[i % POINTS], to);
        buffer_append_text(to, ",");
    }
    write_point(&now, to);
    buffer_append_text(to, "]}");
}
