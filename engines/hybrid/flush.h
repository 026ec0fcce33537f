/* Flushing. It writes only the root, which then says that all segments so far are void. So it works
 * however full the log is, and the cleaner frees those segments without reading them. */
#ifndef HYBRID_FLUSH_H
#define HYBRID_FLUSH_H

#include "database.h"

/* As `flush` in engine.h. It is durable when it returns. */
pc_status flush_at(struct database *database, pc_time when);

/* The slow path of flush_catch_up. */
bool flush_carry_out(struct database *database);

static inline bool flush_is_due(const struct database *database, pc_time now) {
    pc_time when = database->flush_at;
    return when != 0 && when <= now;
}

/* Carries out a flush whose time has come. If that fails, all items are absent, and nothing may be
 * written: the next start would flush that too. */
static inline bool flush_catch_up(struct database *database, pc_time now) {
    return !flush_is_due(database, now) || flush_carry_out(database);
}

#endif
