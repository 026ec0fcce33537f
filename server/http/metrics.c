/* /metrics for Prometheus. A statistic that its memcached_exporter knows has the exporter's name;
 * any other number from `stats`, such as an engine's own, is plugcached_ and its name. */
#include "metrics.h"

#include "base/encoding.h"
#include "base/number.h"
#include "cache/report.h"
#include "stats/catalog.h"

#include <inttypes.h>

enum group { GENERAL, SLABS, ITEMS };

struct sample {
    enum group group;
    unsigned slab; /* or 0 */
    char name[48];
    char value[48];
    bool is_number, is_shown;
};

/* Rows of one metric are adjacent, and only the first has the help. */
static const struct row {
    const char *metric, *labels;
    enum group group;
    const char *statistic, *help;
} rows[] = {
#define COMMAND(metric, command, status, group, statistic, help) \
    { metric, "command=\"" command "\",status=\"" status "\"", group, statistic, help }
#define EXTSTORE(metric, statistic, help) \
    { "extstore_" metric, "", GENERAL, "extstore_" statistic, help }
    COMMAND("commands_total", "get", "hit", GENERAL, "get_hits", "Requests by command and status."),
    COMMAND("commands_total", "get", "miss", GENERAL, "get_misses", NULL),
    COMMAND("commands_total", "delete", "hit", GENERAL, "delete_hits", NULL),
    COMMAND("commands_total", "delete", "miss", GENERAL, "delete_misses", NULL),
    COMMAND("commands_total", "incr", "hit", GENERAL, "incr_hits", NULL),
    COMMAND("commands_total", "incr", "miss", GENERAL, "incr_misses", NULL),
    COMMAND("commands_total", "decr", "hit", GENERAL, "decr_hits", NULL),
    COMMAND("commands_total", "decr", "miss", GENERAL, "decr_misses", NULL),
    COMMAND("commands_total", "cas", "hit", GENERAL, "cas_hits", NULL),
    COMMAND("commands_total", "cas", "miss", GENERAL, "cas_misses", NULL),
    COMMAND("commands_total", "cas", "badval", GENERAL, "cas_badval", NULL),
    COMMAND("commands_total", "touch", "hit", GENERAL, "touch_hits", NULL),
    COMMAND("commands_total", "touch", "miss", GENERAL, "touch_misses", NULL),
    COMMAND("commands_total", "flush", "hit", GENERAL, "cmd_flush", NULL),
    COMMAND("commands_total", "set", "hit", GENERAL, "cmd_set", NULL),
    {"uptime_seconds", "", GENERAL, "uptime", "Seconds since the start."},
    {"time_seconds", "", GENERAL, "time", "The server's Unix time."},
    {"process_user_cpu_seconds_total", "", GENERAL, "rusage_user", "CPU time in the server."},
    {"process_system_cpu_seconds_total", "", GENERAL, "rusage_system", "CPU time in the kernel."},
    {"read_bytes_total", "", GENERAL, "bytes_read", "Bytes read from clients."},
    {"written_bytes_total", "", GENERAL, "bytes_written", "Bytes sent to clients."},
    {"current_connections", "", GENERAL, "curr_connections", "Open connections."},
    {"max_connections", "", GENERAL, "max_connections", "The limit on connections."},
    {"accepting_connections", "", GENERAL, "accepting_conns", "Whether clients are accepted."},
    {"connections_total", "", GENERAL, "total_connections", "Connections accepted."},
    {"connections_rejected_total", "", GENERAL, "rejected_connections", "Connections refused."},
    {"connections_yielded_total", "", GENERAL, "conn_yields", "Turns cut short by -R."},
    {"connections_listener_disabled_total", "", GENERAL, "listen_disabled_num",
     "Pauses in accepting."},
    {"current_bytes", "", GENERAL, "bytes", "Bytes that items take."},
    {"limit_bytes", "", GENERAL, "limit_maxbytes", "The memory limit."},
    {"malloced_bytes", "", SLABS, "total_malloced", "Memory in use for items."},
    {"current_items", "", GENERAL, "curr_items", "Items stored now."},
    {"items_total", "", GENERAL, "total_items", "Items ever stored."},
    {"items_evicted_total", "", GENERAL, "evictions", "Live items evicted."},
    {"items_reclaimed_total", "", GENERAL, "reclaimed", "Dead items freed to make room."},
    {"item_too_large_total", "", GENERAL, "store_too_large", "Stores refused for their size."},
    {"item_no_memory_total", "", GENERAL, "store_no_memory", "Stores refused for lack of memory."},
    {"direct_reclaims_total", "", GENERAL, "direct_reclaims", "Times a store had to make room."},
    {"lru_crawler_starts_total", "", GENERAL, "lru_crawler_starts", "Crawls and dumps asked for."},
    {"lru_crawler_reclaimed_total", "", GENERAL, "crawler_reclaimed", "Dead items freed unasked."},
    {"lru_crawler_items_checked_total", "", GENERAL, "crawler_items_checked",
     "Items checked for that."},
    EXTSTORE("compact_rescued_total", "compact_rescues", "Items that the cleaner moved."),
    EXTSTORE("pages_allocated_total", "page_allocs", "Segments started."),
    EXTSTORE("pages_evicted_total", "page_evictions", "Segments freed by evicting."),
    EXTSTORE("pages_reclaimed_total", "page_reclaims", "Segments freed otherwise."),
    EXTSTORE("pages_free", "pages_free", "Free segments."),
    EXTSTORE("pages_used", "pages_used", "Segments in use."),
    EXTSTORE("objects_evicted_total", "objects_evicted", "Items evicted."),
    EXTSTORE("objects_read_total", "objects_read", "Records read."),
    EXTSTORE("objects_written_total", "objects_written", "Records written."),
    EXTSTORE("objects_used", "objects_used", "Items stored now."),
    EXTSTORE("bytes_evicted_total", "bytes_evicted", "Bytes of the records evicted."),
    EXTSTORE("bytes_read_total", "bytes_read", "Bytes of the records read."),
    EXTSTORE("bytes_written_total", "bytes_written", "Bytes of the records written."),
    EXTSTORE("bytes_used", "bytes_used", "Bytes of the live records."),
    EXTSTORE("bytes_fragmented", "bytes_fragmented", "Bytes of segments that hold nothing live."),
    EXTSTORE("bytes_limit", "limit_maxbytes", "The bound on the files."),
    EXTSTORE("io_queue_depth", "io_queue", "Reads that wait for the disk."),
    COMMAND("slab_commands_total", "get", "hit", SLABS, "get_hits", "Requests by slab class."),
    COMMAND("slab_commands_total", "delete", "hit", SLABS, "delete_hits", NULL),
    COMMAND("slab_commands_total", "incr", "hit", SLABS, "incr_hits", NULL),
    COMMAND("slab_commands_total", "decr", "hit", SLABS, "decr_hits", NULL),
    COMMAND("slab_commands_total", "cas", "hit", SLABS, "cas_hits", NULL),
    COMMAND("slab_commands_total", "cas", "badval", SLABS, "cas_badval", NULL),
    COMMAND("slab_commands_total", "touch", "hit", SLABS, "touch_hits", NULL),
    COMMAND("slab_commands_total", "set", "hit", SLABS, "cmd_set", NULL),
    {"slab_chunk_size_bytes", "", SLABS, "chunk_size", "Size of the class's chunks."},
    {"slab_chunks_per_page", "", SLABS, "chunks_per_page", "Chunks in each page."},
    {"slab_current_pages", "", SLABS, "total_pages", "Pages of the class."},
    {"slab_current_chunks", "", SLABS, "total_chunks", "Chunks of the class."},
    {"slab_chunks_used", "", SLABS, "used_chunks", "Chunks that hold an item."},
    {"slab_chunks_free", "", SLABS, "free_chunks", "Chunks that hold none."},
    {"slab_chunks_free_end", "", SLABS, "free_chunks_end", "Chunks that are not cut yet."},
    {"slab_mem_requested_bytes", "", ITEMS, "mem_requested", "Bytes that the class's items need."},
    {"slab_current_items", "", ITEMS, "number", "Items in the class."},
    {"slab_items_age_seconds", "", ITEMS, "age", "Idle time of the idlest item."},
    {"slab_items_crawler_reclaimed_total", "", ITEMS, "crawler_reclaimed",
     "Dead items freed unasked."},
    {"slab_items_evicted_total", "", ITEMS, "evicted", "Live items evicted."},
    {"slab_items_evicted_nonzero_total", "", ITEMS, "evicted_nonzero", "Those that had an expiry."},
    {"slab_items_evicted_time_seconds", "", ITEMS, "evicted_time",
     "Idle time of the last of them."},
    {"slab_items_evicted_unfetched_total", "", ITEMS, "evicted_unfetched", "Items evicted unread."},
    {"slab_items_expired_unfetched_total", "", ITEMS, "expired_unfetched", "Items expired unread."},
    {"slab_items_outofmemory_total", "", ITEMS, "outofmemory", "Stores that found no room."},
    {"slab_items_reclaimed_total", "", ITEMS, "reclaimed", "Dead items freed to make room."},
};

struct snapshot {
    struct buffer list; /* of struct sample */
    enum group group;
};

static void collect(void *context, const char *name, const char *text, uint64_t number) {
    struct snapshot *snapshot = context;
    struct sample statistic = {.group = snapshot->group, .is_number = !text};
    struct span rest = span_of(name);
    uint64_t slab;
    if (span_starts_with(rest, "items:"))
        span_cut(&rest, ':');
    if (memchr(rest.bytes, ':', rest.size) && parse_digits(span_cut(&rest, ':'), 10, &slab))
        statistic.slab = (unsigned)slab;
    snprintf(statistic.name, sizeof statistic.name, "%s", rest.bytes);
    if (text)
        snprintf(statistic.value, sizeof statistic.value, "%s", text);
    else
        put_decimal(statistic.value, number);
    buffer_append(&snapshot->list, &statistic, sizeof statistic);
}

// NOLINTBEGIN(bugprone-macro-parentheses)
#define EACH(name, snapshot)                                                   \
    for (struct sample *name = BUFFER_ITEMS(&(snapshot)->list, struct sample); \
         (char *)(name) < (snapshot)->list.bytes + (snapshot)->list.size; (name)++)

// NOLINTEND(bugprone-macro-parentheses)

static const char *value_of(const struct snapshot *snapshot, enum group group, unsigned slab,
                            const char *name) {
    EACH (each, snapshot)
        if (each->group == group && each->slab == slab && strcmp(each->name, name) == 0)
            return each->value;
    return "";
}

static uint64_t number_of(const struct snapshot *snapshot, const struct sample *beside,
                          const char *name) {
    uint64_t number;
    return parse_digits(span_of(value_of(snapshot, beside->group, beside->slab, name)), 10, &number)
               ? number
               : 0;
}

/* The exporter does not count a compare-and-swap as a set too. */
static void take_cas_from_sets(struct snapshot *snapshot) {
    EACH (each, snapshot) {
        if (strcmp(each->name, "cmd_set") != 0)
            continue;
        uint64_t sets = number_of(snapshot, each, "cmd_set");
        uint64_t swaps = number_of(snapshot, each, "cas_hits") +
                         number_of(snapshot, each, "cas_misses") +
                         number_of(snapshot, each, "cas_badval");
        *put_decimal(each->value, sets > swaps ? sets - swaps : 0) = '\0';
    }
}

static void describe(struct buffer *to, const char *prefix, const char *metric, const char *type,
                     const char *help) {
    buffer_printf(to, "# HELP %s%s %s\n# TYPE %s%s %s\n", prefix, metric, help, prefix, metric,
                  type);
}

/* The exporter's types, which its users' rules expect, even where the figure can go down. */
static const char *type_of(const char *metric) {
    static const char other_counters[] =
        "extstore_bytes_used|"
        "uptime_seconds|slab_items_evicted_time_seconds|slab_mem_requested_bytes";
    return strcmp(strrchr(metric, '_'), "_total") == 0 ||
                   span_find_choice(span_of(metric), other_counters, &(uint64_t){0})
               ? "counter"
               : "gauge";
}

/* *help is that of the row's metric until its first sample is written, and then NULL. */
static void write_row(struct snapshot *snapshot, const struct row *row, const char **help,
                      struct buffer *to) {
    if (row->help)
        *help = row->help;
    EACH (each, snapshot) {
        if (each->group != row->group || strcmp(each->name, row->statistic) != 0)
            continue;
        if (*help)
            describe(to, "memcached_", row->metric, type_of(row->metric), *help);
        *help = NULL;
        each->is_shown = true;
        buffer_printf(to, "memcached_%s", row->metric);
        if (each->slab)
            buffer_printf(to, "{%s%sslab=\"%u\"}", row->labels, *row->labels ? "," : "",
                          each->slab);
        else if (*row->labels)
            buffer_printf(to, "{%s}", row->labels);
        buffer_printf(to, " %s\n", each->value);
    }
}

static bool is_metric_name(const char *name) {
    return name[strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789_")] == '\0';
}

/* Prometheus wants times in seconds. */
static void write_other(const struct sample *statistic, struct buffer *to) {
    char name[sizeof statistic->name + sizeof "_seconds"];
    const char *ending = strrchr(statistic->name, '_');
    const char *scale = !ending                      ? ""
                        : strcmp(ending, "_ms") == 0 ? "e-3"
                        : strcmp(ending, "_us") == 0 ? "e-6"
                                                     : "";
    snprintf(name, sizeof name, "%.*s%s",
             *scale ? (int)(ending - statistic->name) : (int)sizeof statistic->name,
             statistic->name, *scale ? "_seconds" : "");
    const char *meaning = catalog_meaning(statistic->name);
    if (*scale && meaning && strstr(meaning, "seconds"))
        meaning = strstr(meaning, "seconds"); /* without the Milli or Micro that it starts with */
    describe(to, "plugcached_", name, "untyped", meaning ? meaning : "A statistic of the engine.");
    buffer_printf(to, "plugcached_%s %s%s\n", name, statistic->value, scale);
}

static void write_identity(const struct snapshot *snapshot, struct buffer *to) {
    const char *link = value_of(snapshot, GENERAL, 0, "replication_link");
    describe(to, "memcached_", "up", "gauge", "Always 1, as the server itself answers.");
    buffer_append_text(to, "memcached_up 1\n");
    describe(to, "memcached_", "version", "gauge", "The memcached release whose protocol this is.");
    buffer_append_text(to, "memcached_version{version=\"" PROTOCOL_VERSION "\"} 1\n");
    describe(to, "plugcached_", "info", "gauge", "The server's version, engine and role.");
    buffer_append_text(to, "plugcached_info{version=\"" PACKAGE_VERSION "\",engine=\"");
    percent_encode(to, span_of(value_of(snapshot, GENERAL, 0, "engine")));
    buffer_printf(to, "\",role=\"%s\"} 1\n", value_of(snapshot, GENERAL, 0, "role"));
    if (*link) {
        describe(to, "plugcached_", "replication_link", "gauge", "1 if the replica is following.");
        buffer_printf(to, "plugcached_replication_link{state=\"%s\"} %d\n", link,
                      strcmp(link, "up") == 0);
    }
}

/* Of the commands from `first` up to `end` together. `label` ends with a comma, or is empty. */
static void write_histogram(const struct counter_totals *totals, enum timed_command first,
                            enum timed_command end, const char *name, struct span label,
                            struct buffer *to) {
    uint64_t sums[LATENCY_BUCKETS + 1] = {0};
    uint64_t count = 0;
    char braced[32] = "";
    for (enum timed_command command = first; command < end; command++)
        for (unsigned bucket = 0; bucket <= LATENCY_BUCKETS; bucket++)
            sums[bucket] += totals->slots[latency_slot(command, bucket)];
    for (unsigned bucket = 0; bucket < LATENCY_BUCKETS; bucket++) {
        char bound[16] = "+Inf";
        if (bucket < LATENCY_BUCKETS - 1)
            snprintf(bound, sizeof bound, "%.7g", (1 << 2 * bucket) / 1e6);
        buffer_printf(to, "%s_bucket{%sle=\"%s\"} %" PRIu64 "\n", name, label.bytes, bound,
                      count += sums[bucket]);
    }
    if (label.size > 0)
        snprintf(braced, sizeof braced, "{%.*s}", (int)label.size - 1, label.bytes);
    buffer_printf(to, "%s_sum%s %" PRIu64 "e-9\n%s_count%s %" PRIu64 "\n", name, braced,
                  sums[LATENCY_BUCKETS], name, braced, count);
}

static void write_latency(struct cache *cache, struct buffer *to) {
    static const char all[] = "plugcached_request_duration_seconds";
    static const char each[] = "plugcached_command_duration_seconds";
    static const char *const commands[TIMED_COMMANDS] = {"get",  "set",   "delete",
                                                         "incr", "touch", "other"};
    struct counter_totals totals;
    counters_sum(&cache->counters, &totals);
    describe(to, "", all, "histogram", "From reading a request until its reply is ready to send.");
    write_histogram(&totals, 0, TIMED_COMMANDS, all, span_of(""), to);
    describe(to, "", each, "histogram", "The same for each kind of command.");
    for (enum timed_command command = 0; command < TIMED_COMMANDS; command++) {
        char label[24];
        snprintf(label, sizeof label, "command=\"%s\",", commands[command]);
        write_histogram(&totals, command, command + 1, each, span_of(label), to);
    }
}

static void write_point_of_curve(void *to, const char *name, const char *text, uint64_t number) {
    struct span rest = span_of(name);
    struct span size = span_cut(&rest, ':');
    (void)number;
    if (span_is(size, "quarter") && !text)
        describe(to, "plugcached_", "expected_hit_ratio", "gauge", "With that much of -m.");
    if (span_is(rest, "hit_percent"))
        buffer_printf(to, "plugcached_expected_hit_ratio{memory=\"%.*s\"} %se-2\n", (int)size.size,
                      size.bytes, text);
}

void metrics_write(struct service *service, struct buffer *to) {
    struct snapshot snapshot = {.group = GENERAL};
    service->calls->report(service->server, "", collect, &snapshot);
    snapshot.group = SLABS;
    cache_report(service->cache, "slabs", collect, &snapshot);
    snapshot.group = ITEMS;
    cache_report(service->cache, "items", collect, &snapshot);
    to->failed |= snapshot.list.failed;
    if (!to->failed) {
        const char *help = NULL;
        take_cas_from_sets(&snapshot);
        write_identity(&snapshot, to);
        for (size_t i = 0; i < LENGTH_OF(rows); i++)
            write_row(&snapshot, &rows[i], &help, to);
        EACH (each, &snapshot)
            if (each->group == GENERAL && each->is_number && !each->is_shown &&
                is_metric_name(each->name))
                write_other(each, to);
        write_latency(service->cache, to);
        cache_report(service->cache, "curve", write_point_of_curve, to);
    }
    buffer_free(&snapshot.list);
}
