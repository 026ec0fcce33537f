/* The last hour's figures, for the status page's charts. Only the HTTP thread uses it. */
#ifndef HTTP_CHARTS_H
#define HTTP_CHARTS_H

#include "session/service.h"

#include <event2/event.h>

enum { CHART_FIGURES = 11 };

/* The figures of one moment. */
struct chart_point {
    int64_t milliseconds;
    uint64_t figures[CHART_FIGURES];
    uint64_t latencies[LATENCY_BUCKETS];
};

/* A pc_emit for the general statistics, which keeps those that are charted in a zeroed point. */
void chart_point_note(void *point, const char *name, const char *text, uint64_t number);

struct chart_history;

struct chart_history *chart_history_create(struct event_base *base, struct service *service);
void chart_history_destroy(struct chart_history *history);

/* As JSON: the names of the columns, and a row for every few seconds. The last row is `now`, which
 * has just been filled by chart_point_note. */
void chart_history_write(const struct chart_history *history, struct chart_point now,
                         struct buffer *to);

#endif
