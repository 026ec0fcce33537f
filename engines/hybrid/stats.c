/* The statistics. */
#include "stats.h"

#include <stdio.h>
#include <string.h>

static const char *const count_names[COUNT_KINDS] = {
    [COUNT_BYTES_STORED] = "bytes_stored",
    [COUNT_DISK_BYTES] = "disk_bytes_written",
    [COUNT_ITEMS_WRITTEN] = "extstore_objects_written",
    [COUNT_BYTES_WRITTEN] = "extstore_bytes_written",
    [COUNT_ITEMS_READ] = "extstore_objects_read",
    [COUNT_BYTES_READ] = "extstore_bytes_read",
    [COUNT_COLD_GETS] = "get_extstore",
    [COUNT_COLD_MISSES] = "miss_from_extstore",
    [COUNT_COLD_NO_MEMORY] = "get_oom_extstore",
    [COUNT_RECACHED] = "recache_from_extstore",
    [COUNT_BYTES_EVICTED] = "extstore_bytes_evicted",
    [COUNT_ITEMS_MOVED] = "extstore_compact_rescues",
    [COUNT_SEGMENTS_OPENED] = "extstore_page_allocs",
    [COUNT_SEGMENTS_EVICTED] = "extstore_page_evictions",
    [COUNT_SEGMENTS_CLEANED] = "extstore_page_reclaims",
};

static void report_counts(const struct counts *counts, pc_emit *emit, void *context) {
    char ratio[32];
    uint64_t stored = tally_get(&counts->by_kind[COUNT_BYTES_STORED]);
    uint64_t device = tally_get(&counts->by_kind[COUNT_DISK_BYTES]);
    events_report(&counts->events, emit, context);
    for (unsigned kind = 0; kind < COUNT_KINDS; kind++)
        emit(context, count_names[kind], NULL, tally_get(&counts->by_kind[kind]));
    snprintf(ratio, sizeof ratio, "%.2f", stored ? (double)device / (double)stored : 0);
    emit(context, "write_amplification", ratio, 0);
    emit(context, "badcrc_from_extstore", NULL, tally_get(&counts->events.counts[EVENT_DAMAGE]));
    emit(context, "extstore_objects_evicted", NULL,
         tally_get(&counts->events.counts[EVENT_EVICTION]));
}

/* Slots that the file has yet to grow by count as free. */
static void report_sizes(struct database *database, pc_emit *emit, void *context) {
    const struct segments *segments = &database->table.segments;
    uint64_t max_size = database->options.max_size;
    uint64_t items = tally_get(&database->table.keydir.count);
    uint64_t bytes = tally_get(&database->table.bytes);
    pthread_mutex_lock(&database->table.lock);
    uint64_t used = segments->count - segments->free_count;
    uint64_t slots = larger(segments->count, max_size >> segments->shift);
    pthread_mutex_unlock(&database->table.lock);
    struct tier_size hot = tier_size(database->hot);
    emit(context, "bytes", NULL, bytes);
    emit(context, "curr_items", NULL, items);
    emit(context, "file_bytes", NULL,
         tally_get(&database->space.file_bytes) + tally_get(&database->space.keydir_file_bytes));
    emit(context, "memory_items", NULL, hot.items);
    emit(context, "memory_bytes", NULL, hot.bytes);
    emit(context, "index_bytes", NULL, table_memory(&database->table));
    emit(context, "limit_items", NULL, tally_get(&database->budget.key_limit));
    emit(context, "extstore_objects_used", NULL, items);
    emit(context, "extstore_bytes_used", NULL, bytes);
    emit(context, "extstore_bytes_fragmented", NULL,
         larger(used << segments->shift, bytes) - bytes);
    emit(context, "extstore_pages_used", NULL, used);
    emit(context, "extstore_pages_free", NULL, slots - used);
    emit(context, "extstore_limit_maxbytes", NULL, max_size);
}

pc_status stats_report(struct database *database, const struct reader *reader, const char *section,
                       pc_emit *emit, void *context) {
    if (strcmp(section, "reset") == 0) {
        events_reset(&database->counts.events);
        for (unsigned kind = 0; kind < COUNT_KINDS; kind++)
            tally_set(&database->counts.by_kind[kind], 0);
        return PC_OK;
    }
    if (*section)
        return PC_UNSUPPORTED;
    report_sizes(database, emit, context);
    report_counts(&database->counts, emit, context);
    emit(context, "flush_at", NULL, (uint64_t)database->flush_at);
    emit(context, "extstore_io_queue", NULL, tally_get(&reader->queue.unfinished));
    emit(context, "read_method", reader->uring ? "io_uring" : "threads", 0);
    return PC_OK;
}
