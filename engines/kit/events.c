/* What a disk engine tells the operator. */
#include "events.h"

#include <sys/statvfs.h>

void events_count_removal(struct events *events, bool was_dead, bool was_fetched) {
    events_count(events, was_dead ? EVENT_RECLAIMED : EVENT_EVICTION);
    if (!was_fetched)
        events_count(events, was_dead ? EVENT_EXPIRED_UNFETCHED : EVENT_EVICTED_UNFETCHED);
}

void events_fail(struct events *events, enum event event, const char *what, const char *why) {
    events_count(events, event);
    events_note(events, what, why);
}

void events_note(struct events *events, const char *what, const char *why) {
    enum { SECONDS_BETWEEN = 5 };
    const pc_host *host = events->host;
    pc_time now = host->now(host);
    pc_time last = events->logged_at;
    if (now - last >= SECONDS_BETWEEN &&
        atomic_compare_exchange_strong(&events->logged_at, &last, now))
        host->log(host, PC_LOG_ERROR, "cannot %s %s: %s", what, events->path, why);
}

static void report_room(const struct events *events, pc_emit *emit, void *context) {
    struct statvfs volume;
    if (statvfs(events->path, &volume) == 0)
        emit(context, "disk_free_bytes", NULL, (uint64_t)volume.f_bavail * volume.f_frsize);
}

void events_report(const struct events *events, pc_emit *emit, void *context) {
    static const char *const names[EVENT_KINDS] = {
        [EVENT_EVICTION] = "evictions",
        [EVENT_EVICTED_UNFETCHED] = "evicted_unfetched",
        [EVENT_RECLAIMED] = "reclaimed",
        [EVENT_EXPIRED_UNFETCHED] = "expired_unfetched",
        [EVENT_GET_EXPIRED] = "get_expired",
        [EVENT_GET_FLUSHED] = "get_flushed",
        [EVENT_WRITE_ERROR] = "disk_write_errors",
        [EVENT_READ_ERROR] = "disk_read_errors",
        [EVENT_DAMAGE] = "damaged_records",
        [EVENT_CHECKPOINT] = "checkpoints",
        [EVENT_JOURNAL_WRITE] = "journal_writes",
        [EVENT_SYNC] = "journal_syncs",
    };
    for (unsigned event = 0; event < EVENT_KINDS; event++)
        emit(context, names[event], NULL, tally_get(&events->counts[event]));
    report_room(events, emit, context);
}

void events_reset(struct events *events) {
    for (unsigned event = 0; event < EVENT_KINDS; event++)
        tally_set(&events->counts[event], 0);
}
