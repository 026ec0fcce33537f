/* Syncing the log. One sync settles every write that came before it began, and those that come
 * while it runs share the next. A segment that is full and synced then leaves the page cache. */
#ifndef HYBRID_LOG_SYNC_H
#define HYBRID_LOG_SYNC_H

#include "log.h"

/* Makes durable all that was appended, and settles its tickets. With `is_forced`, it syncs even if
 * nothing was. It reports a failure. */
bool log_sync(struct log *log, bool is_forced);

/* Returns once writers need not wait, or a sync has failed. */
void log_catch_up(struct log *log);

/* Whether a full segment is waiting for a sync. */
bool log_has_full_segment(struct log *log);

#endif
