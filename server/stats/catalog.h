/* The name and meaning of every statistic, for `stats`, /metrics and docs/statistics.md. */
#ifndef STATS_CATALOG_H
#define STATS_CATALOG_H

#include "counters.h"

struct statistic {
    const char *name; /* an N in it stands for a number */
    const char *meaning;
    bool is_counter;
    enum counter counter;
};

struct catalog_section {
    const char *title;
    const char *group;            /* the word after `stats`, or "" */
    const struct statistic *rows; /* ended by a NULL name */
};

extern const struct catalog_section catalog[]; /* ended by a NULL title */

/* For a counter below NAMED_COUNTERS. */
const char *catalog_counter_name(enum counter counter);

/* Of a statistic of plain `stats`. NULL for one that only a third party's engine has. */
const char *catalog_meaning(const char *name);

#endif
