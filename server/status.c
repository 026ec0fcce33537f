/* `stats` and `stats settings`. */
#include "status.h"

#include "cache/metadata.h"
#include "cache/report.h"
#include "net/network_report.h"
#include "options/describe.h"
#include "plugin/wrapping.h"
#include "process.h"
#include "stats/catalog.h"

#include <sys/resource.h>
#include <unistd.h>

struct report {
    pc_emit *emit;
    void *context;
};

static void put(const struct report *report, const char *name, uint64_t number) {
    report->emit(report->context, name, NULL, number);
}

static void put_text(const struct report *report, const char *name, const char *text) {
    report->emit(report->context, name, text, 0);
}

static void put_switch(const struct report *report, const char *name, bool on) {
    put_text(report, name, on ? "yes" : "no");
}

static void put_seconds(const struct report *report, const char *name, struct timeval time) {
    char text[48];
    snprintf(text, sizeof text, "%ld.%06ld", (long)time.tv_sec, (long)time.tv_usec);
    put_text(report, name, text);
}

static void report_process(const struct status_sources *server, const struct report *report) {
    const struct cache *cache = server->cache;
    pc_time now = cache_now(cache);
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);
    put(report, "pid", (uint64_t)getpid());
    put(report, "uptime", (uint64_t)(now - cache->clock.started));
    put(report, "time", (uint64_t)now);
    put_text(report, "version", PROTOCOL_VERSION);
    put_text(report, "plugcached_version", PACKAGE_VERSION);
    put_text(report, "engine", cache->plugin->info->name);
    put_text(report, "engine_version", cache->plugin->info->version);
    put_text(report, "libevent", event_get_version());
    put(report, "pointer_size", 8 * sizeof(void *));
    put_seconds(report, "rusage_user", usage.ru_utime);
    put_seconds(report, "rusage_system", usage.ru_stime);
    put(report, "threads", server->settings->threads);
}

struct item_report {
    const struct report *report;
    uint64_t own_items;
};

/* The server may keep a note of its own among the items. */
static void emit_for_clients(void *context, const char *name, const char *text, uint64_t number) {
    const struct item_report *items = context;
    if (strcmp(name, "curr_items") == 0 && number >= items->own_items)
        number -= items->own_items;
    items->report->emit(items->report->context, name, text, number);
}

static void report_general(const struct status_sources *server, const struct report *report) {
    struct counter_totals totals;
    uint64_t clients = server->network->client_count;
    report_process(server, report);
    put(report, "max_connections", server->settings->max_connections);
    put(report, "curr_connections", clients);
    put(report, "connection_structures", clients + listeners_count(server->listeners));
    put(report, "reserved_fds", process_reserved_descriptors(server->settings));
    put(report, "accepting_conns", server->network->accepting);
    put(report, "read_buf_bytes", server->service->input.used);
    put(report, "response_obj_bytes", server->service->output.used);
    put(report, "upload_bytes", server->service->preallocated.used);
    counters_sum(&server->cache->counters, &totals);
    for (enum counter counter = 0; counter < NAMED_COUNTERS; counter++)
        put(report, catalog_counter_name(counter), totals.slots[counter]);
    if (server->tls)
        put(report, "time_since_server_cert_refresh", tls_seconds_since_load(server->tls));
    put(report, "limit_maxbytes", server->cache->memory_limit);
    cache_report(server->cache, "", emit_for_clients,
                 &(struct item_report){report, cache_has_note(server->cache)});
    watchers_report(&server->cache->watchers, report->emit, report->context);
    if (server->cache->queues)
        queue_index_report(server->cache->queues, report->emit, report->context);
    replication_report(server->replication, report->emit, report->context);
}

static void report_engine_options(const struct plugin *plugin, const struct report *report) {
    put_text(report, "engine", plugin->info->name);
    plugin_report_options(plugin, report->emit, report->context);
}

static void report_settings(const struct status_sources *server, const struct report *report) {
    struct cache *cache = server->cache;
    const struct settings *settings = server->settings;
    pc_time flush = cache->flushes.last;
    put(report, "maxbytes", cache->memory_limit);
    options_report(settings, report->emit, report->context);
    put(report, "verbosity", server->cache->logger->verbosity);
    put(report, "oldest",
        flush > cache->clock.started ? (uint64_t)(flush - cache->clock.started) : 0);
    put(report, "num_threads_per_udp", 1);
    put_text(report, "stat_key_prefix", (char[]){cache->prefixes.delimiter, '\0'});
    put_switch(report, "detail_enabled", prefixes_enabled(&cache->prefixes));
    put_switch(report, "track_sizes", server->service->track_sizes);
    put_switch(report, "auth_enabled_sasl", server->service->accounts != NULL);
    put_switch(report, "auth_enabled_ascii", server->service->accounts != NULL);
    report_engine_options(cache->plugin, report);
    cache_report(cache, "settings", report->emit, report->context);
}

void status_report(const struct status_sources *server, const char *group, pc_emit *emit,
                   void *context) {
    const struct report report = {emit, context};
    if (strcmp(group, "settings") == 0)
        report_settings(server, &report);
    else if (strcmp(group, "conns") == 0)
        network_report(server->network, emit, context);
    else
        report_general(server, &report);
}
