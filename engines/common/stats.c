/* What a disk engine tells the operator: its failures and its statistics. */
#include "state.h"

#include <string.h>

void disk_complain(pc_engine *engine, enum disk_event event, const char *what, const char *why) {
    enum { SECONDS_BETWEEN = 5 };
    pc_time now = engine->host->now(engine->host);
    pc_time last = engine->complained_at;
    tally_add(&engine->events[event], 1);
    if (now - last >= SECONDS_BETWEEN &&
        atomic_compare_exchange_strong(&engine->complained_at, &last, now))
        engine->host->log(engine->host, PC_LOG_ERROR, "cannot %s %s: %s", what, engine->path.text,
                          why);
}

pc_status disk_stats(pc_engine *engine, const char *group, pc_emit *emit, void *context) {
    static const char *const names[DISK_EVENTS] = {
        [DISK_EVICTIONS] = "evictions",
        [DISK_EVICTED_UNFETCHED] = "evicted_unfetched",
        [DISK_RECLAIMED] = "reclaimed",
        [DISK_EXPIRED_UNFETCHED] = "expired_unfetched",
        [DISK_GET_EXPIRED] = "get_expired",
        [DISK_GET_FLUSHED] = "get_flushed",
        [DISK_WRITE_ERRORS] = "disk_write_errors",
        [DISK_READ_ERRORS] = "disk_read_errors",
        [DISK_DAMAGED] = "damaged_records",
        [DISK_CHECKPOINTS] = "checkpoints",
        [DISK_SYNCS] = "journal_syncs",
    };
    if (strcmp(group, "reset") == 0) {
        for (unsigned event = 0; event < DISK_EVENTS; event++)
            tally_set(&engine->events[event], 0);
        return PC_OK;
    }
    if (*group)
        return PC_UNSUPPORTED;
    emit(context, "bytes", NULL, tally_get(&engine->bytes));
    emit(context, "curr_items", NULL, tally_get(&engine->items));
    emit(context, "flush_at", NULL, (uint64_t)engine->flush_at);
    emit(context, "file_bytes", NULL, engine->type->size(engine->base));
    emit(context, "journal_bytes", NULL, tally_get(&engine->journal_bytes));
    for (unsigned event = 0; event < DISK_EVENTS; event++)
        emit(context, names[event], NULL, tally_get(&engine->events[event]));
    return PC_OK;
}
