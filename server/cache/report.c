/* The engine's statistics. An engine without slab classes is shown as having one, so that tools
 * which walk the classes, such as memcached-tool and memcdump, still find its items. */
#include "report.h"

#include "base/number.h"
#include "stats/catalog.h"
#include "steps.h"

struct slab_report {
    struct counter_totals totals;
    pc_emit *emit;
    void *context;
    uint64_t group; /* whose fields are passing, or 0 */
    bool only_class;
};

static void end_group(struct slab_report *report) {
    for (enum counter counter = 0; report->group && counter < GROUP_COUNTERS; counter++) {
        char name[48];
        unsigned group = (unsigned)report->group;
        snprintf(name, sizeof name, "%u:%s", group, catalog_counter_name(counter));
        report->emit(
            report->context, name, NULL,
            report->totals.slots[report->only_class ? counter : counter_slot(counter, group)]);
    }
    report->group = 0;
}

/* Passes the engine's fields on, and adds the command counts after each class's. */
static void emit_slab_field(void *context, const char *name, const char *text, uint64_t number) {
    struct slab_report *report = context;
    struct span rest = span_of(name);
    uint64_t group;
    if (!parse_digits(span_cut(&rest, ':'), 10, &group))
        group = 0;
    if (group != report->group)
        end_group(report);
    report->group = group;
    report->emit(report->context, name, text, number);
}

static void report_slabs(struct cache *cache, pc_emit *emit, void *context) {
    struct slab_report report = {.emit = emit, .context = context};
    counters_sum(&cache->counters, &report.totals);
    if (storage_stats(&cache->storage, "slabs", emit_slab_field, &report) == PC_OK) {
        end_group(&report);
        return;
    }
    /* Each item is shown as a page of one chunk, of the average size. */
    uint64_t items = storage_statistic(&cache->storage, "curr_items");
    uint64_t bytes = storage_statistic(&cache->storage, "bytes");
    if (items > 0) {
        emit(context, "1:chunk_size", NULL, (bytes + items - 1) / items);
        emit(context, "1:chunks_per_page", NULL, 1);
        emit(context, "1:total_pages", NULL, items);
        emit(context, "1:total_chunks", NULL, items);
        emit(context, "1:used_chunks", NULL, items);
        emit(context, "1:free_chunks", NULL, 0);
        emit(context, "1:free_chunks_end", NULL, 0);
        report.group = 1;
        report.only_class = true;
        end_group(&report);
    }
    emit(context, "active_slabs", NULL, items > 0);
    emit(context, "total_malloced", NULL, bytes);
}

static void report_items(struct cache *cache, pc_emit *emit, void *context) {
    if (storage_stats(&cache->storage, "items", emit, context) == PC_OK)
        return;
    uint64_t items = storage_statistic(&cache->storage, "curr_items");
    if (items == 0)
        return;
    emit(context, "items:1:number", NULL, items);
    emit(context, "items:1:mem_requested", NULL, storage_statistic(&cache->storage, "bytes"));
    emit(context, "items:1:evicted", NULL, storage_statistic(&cache->storage, "evictions"));
    emit(context, "items:1:reclaimed", NULL, storage_statistic(&cache->storage, "reclaimed"));
}

static void report_curve(struct cache *cache, pc_emit *emit, void *context) {
    bool is_in_memory = !(cache->plugin->capabilities & PC_PERSISTENT);
    cache_update_curve(cache);
    emit(context, "hit_kind", is_in_memory ? "all" : "from_memory", 0);
    curve_report(&cache->curve, is_in_memory, emit, context);
}

void cache_report(struct cache *cache, const char *group, pc_emit *emit, void *context) {
    if (strcmp(group, "slabs") == 0)
        report_slabs(cache, emit, context);
    else if (strcmp(group, "items") == 0)
        report_items(cache, emit, context);
    else if (strcmp(group, "hotkeys") == 0)
        hot_keys_report(cache->hot_keys, emit, context);
    else if (strcmp(group, "curve") == 0)
        report_curve(cache, emit, context);
    else
        storage_stats(&cache->storage, group, emit, context);
}

void cache_reset_statistics(struct cache *cache) {
    storage_reset_stats(&cache->storage);
    counters_reset(&cache->counters);
    curve_reset(&cache->curve);
    prefixes_clear(&cache->prefixes);
}
