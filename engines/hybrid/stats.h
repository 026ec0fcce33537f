/* The statistics. Those of memcached's extstore keep their names, with a segment for a page. */
#ifndef HYBRID_STATS_H
#define HYBRID_STATS_H

#include "database.h"
#include "reader.h"

/* As in engine.h. */
pc_status stats_report(struct database *database, const struct reader *reader, const char *section,
                       pc_emit *emit, void *context);

#endif
