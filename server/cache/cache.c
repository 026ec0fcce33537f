/* Starting and stopping the cache, the services that it gives the engine, and its callers. */
#include "cache.h"

#include "base/random.h"
#include "plugin/wrapping.h"

#include <inttypes.h>
#include <stdlib.h>

static pc_time host_now(const pc_host *host) {
    return cache_now((const struct cache *)host);
}

PC_PRINTF(3, 4)
static void host_log(const pc_host *host, pc_log_level level, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    log_list(((const struct cache *)host)->logger, level, format, arguments);
    va_end(arguments);
}

static void host_settle(const pc_host *host, pc_ticket ticket, pc_status status) {
    tickets_settle(&((struct cache *)host)->tickets, ticket, status == PC_OK);
}

static void host_evicted(const pc_host *host, const pc_item *item) {
    struct cache *cache = (struct cache *)host;
    const pc_header *header = &item->header;
    if (!watchers_want(&cache->watchers, WATCH_EVICTIONS) || header->marks & MARK_TOMBSTONE)
        return;
    pc_time now = cache_now(cache);
    watchers_tell(
        &cache->watchers, WATCH_EVICTIONS, "eviction", item_key(item),
        "fetch=%s ttl=%" PRId64 " la=%" PRId64 " clsid=%u size=%" PRIu32,
        header->fetched ? "yes" : "no", header->expiry == PC_NEVER ? -1 : header->expiry - now,
        now > header->last_use ? now - header->last_use : 0, shown_class(item), item->value_size);
}

static bool start_engine(struct cache *cache) {
    const struct settings *settings = cache->settings;
    const pc_config config = {.size = sizeof config,
                              .threads = (uint32_t)settings->threads,
                              .memory_limit = settings->memory_limit,
                              .key_max = (uint32_t)settings->key_max,
                              .value_max = (uint32_t)settings->item_max,
                              .evict = settings->evict && !settings->queue_prefix,
                              .settings = cache->plugin->options.settings,
                              .inner = plugin_inner(cache->plugin)};
    return cache->engine.functions->initialize(&cache->host, &config, &cache->engine.engine) ==
               PC_OK ||
           complain("engine %s did not start", cache->plugin->info->name);
}

static bool add_timestamps(struct cache *cache) {
    const struct settings *settings = cache->settings;
    cache->storage = cache->engine;
    if (!settings->peer)
        return true;
    cache->timestamped =
        timestamped_create(cache->engine, &cache->clock, settings->replication_log_size,
                           (pc_time)settings->tombstone_ttl);
    if (cache->timestamped)
        cache->storage = timestamped_storage(cache->timestamped);
    return cache->timestamped != NULL;
}

bool cache_may_evict(const struct cache *cache) {
    return cache->settings->evict &&
           (!(cache->plugin->capabilities & PC_PERSISTENT) || plugin_max_size(cache->plugin) > 0);
}

static bool suits_queues(const struct cache *cache) {
    if (!cache->list)
        return complain("engine %s cannot list its keys, which --queues needs",
                        cache->plugin->info->name);
    return !cache_may_evict(cache) ||
           complain("--queues: this engine would evict messages when it is full; add -M, or use a "
                    "disk engine without max_size");
}

static bool add_queues(struct cache *cache) {
    return !cache->settings->queue_prefix ||
           (cache->queues = queue_index_create(&cache->flushes, cache->settings->queue_depth_max));
}

static bool add_observers(struct cache *cache) {
    cache->hot_keys = hot_keys_create();
    return random_name(&cache->seed) &&
           ((cache->hot_keys && curve_init(&cache->curve, cache->memory_limit)) ||
            complain("out of memory"));
}

bool cache_open(struct cache *cache, const struct settings *settings, const struct plugin *plugin,
                struct logger *logger) {
    const pc_memory_functions *memory = plugin_extension(plugin, "memory", 1);
    *cache = (struct cache){.host = {.size = sizeof(pc_host),
                                     .now = host_now,
                                     .log = host_log,
                                     .settle = host_settle,
                                     .evicted = host_evicted},
                            .engine = {.functions = &plugin->functions},
                            .settings = settings,
                            .plugin = plugin,
                            .logger = logger,
                            .list = plugin_extension(plugin, "list", 1),
                            .backup = plugin_extension(plugin, "backup", 1),
                            .prefetch = plugin_extension(plugin, "prefetch", 1),
                            .backpressure = plugin_extension(plugin, "backpressure", 1),
                            .metadata = plugin_extension(plugin, "metadata", 1),
                            .turn = plugin_extension(plugin, "turn", 1),
                            .read_ahead = plugin_extension(plugin, "read_ahead", 1),
                            .memory = memory ? *memory : (pc_memory_functions){0},
                            .memory_limit = settings->memory_limit,
                            .watchers = WATCHERS_INITIALIZER,
                            .tickets = TICKETS_INITIALIZER,
                            .counters = {.lock = PTHREAD_MUTEX_INITIALIZER}};
    clock_start(&cache->clock);
    gate_init(&cache->gate, settings);
    prefixes_init(&cache->prefixes, settings->prefix_delimiter);
    if ((settings->allow_replicas || settings->replica_of) && !cache->list)
        return complain("engine %s cannot list its keys, which replication needs",
                        plugin->info->name);
    if (settings->queue_prefix && !suits_queues(cache))
        return false;
    if (settings->allow_replicas) {
        cache->changes = changes_create(settings->replication_log_size);
        if (!cache->changes)
            return complain("out of memory for the replication log");
    }
    if (!start_engine(cache)) {
        changes_destroy(cache->changes);
        return false;
    }
    flushes_init(&cache->flushes, &cache->clock, cache->changes,
                 (pc_time)storage_statistic(&cache->engine, "flush_at"));
    if (add_timestamps(cache) && add_queues(cache) && add_observers(cache))
        return true;
    cache_close(cache);
    return false;
}

void cache_close(struct cache *cache) {
    cache->engine.functions->destroy(cache->engine.engine);
    curve_destroy(&cache->curve);
    hot_keys_destroy(cache->hot_keys);
    queue_index_destroy(cache->queues);
    timestamped_destroy(cache->timestamped);
    changes_destroy(cache->changes);
    prefixes_clear(&cache->prefixes);
    counters_free_all(&cache->counters);
}

bool caller_init(struct caller *caller, struct cache *cache) {
    enum { ROOM = 256 << 10 };
    *caller = (struct caller){.cache = cache,
                              .counters = counters_add(&cache->counters),
                              .room = malloc(ROOM),
                              .room_size = ROOM};
    return caller->counters && caller->room;
}

void caller_destroy(struct caller *caller) {
    free(caller->room);
    caller->room = NULL;
}

void caller_defer_writes(struct caller *caller) {
    caller->write_flags = caller->cache->turn ? PC_DEFER : 0;
}

void cache_end_turn(struct caller *caller) {
    if (caller->has_deferred && caller->cache->turn)
        caller->cache->turn->end(caller->cache->engine.engine);
    caller->has_deferred = false;
}

enum outcome cache_commit_outcome(const struct cache *cache, struct commit commit) {
    if (ticket_failed(&cache->tickets, commit.ticket))
        return OUTCOME_IO_ERROR;
    return gate_acknowledges(&cache->gate, commit.position) ? OUTCOME_DONE : OUTCOME_UNCONFIRMED;
}

enum outcome cache_await_commit(struct cache *cache, struct commit commit) {
    tickets_await(&cache->tickets, commit.ticket);
    if (!gate_is_settled(&cache->gate, commit.position))
        tickets_await(&cache->gate.confirmed, commit.position);
    return cache_commit_outcome(cache, commit);
}

void cache_update_curve(struct cache *cache) {
    struct curve_facts facts = {
        cache->memory_limit, counters_total(&cache->counters, COUNT_CMD_GET),
        counters_total(&cache->counters, COUNT_GET_MISSES), cache->flushes.done, 0};
    uint64_t items = cache->plugin->inner ? storage_statistic(&cache->storage, "curr_items") : 0;
    if (items > 0)
        facts.item_size = storage_statistic(&cache->storage, "bytes") / items;
    curve_update(&cache->curve, facts, cache_now(cache));
}
