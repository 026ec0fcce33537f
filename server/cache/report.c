/* The engine's statistics. An engine without slab classes is shown as having one, so that tools
 * which walk the classes, such as memcached-tool and memcdump, still find its items. */
#include "base/number.h"
#include "steps.h"

static pc_status ask_engine(struct cache *cache, const char *group, pc_emit *emit, void *context) {
    const struct storage *storage = &cache->storage;
    return storage->functions->stats
               ? storage->functions->stats(storage->engine, group, emit, context)
               : PC_UNSUPPORTED;
}

struct wanted {
    const char *name;
    uint64_t number;
};

static void keep_if_wanted(void *context, const char *name, const char *text, uint64_t number) {
    struct wanted *wanted = context;
    if (!text && strcmp(name, wanted->name) == 0)
        wanted->number = number;
}

uint64_t cache_statistic(struct cache *cache, const char *name) {
    struct wanted wanted = {.name = name};
    ask_engine(cache, "", keep_if_wanted, &wanted);
    return wanted.number;
}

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
        snprintf(name, sizeof name, "%u:%s", group, counter_name(counter));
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
    if (ask_engine(cache, "slabs", emit_slab_field, &report) == PC_OK) {
        end_group(&report);
        return;
    }
    /* Each item is shown as a page of one chunk, of the average size. */
    uint64_t items = cache_statistic(cache, "curr_items");
    uint64_t bytes = cache_statistic(cache, "bytes");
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
    if (ask_engine(cache, "items", emit, context) == PC_OK)
        return;
    uint64_t items = cache_statistic(cache, "curr_items");
    if (items == 0)
        return;
    emit(context, "items:1:number", NULL, items);
    emit(context, "items:1:mem_requested", NULL, cache_statistic(cache, "bytes"));
    emit(context, "items:1:evicted", NULL, cache_statistic(cache, "evictions"));
    emit(context, "items:1:reclaimed", NULL, cache_statistic(cache, "reclaimed"));
}

void cache_report(struct cache *cache, const char *group, pc_emit *emit, void *context) {
    if (strcmp(group, "slabs") == 0)
        report_slabs(cache, emit, context);
    else if (strcmp(group, "items") == 0)
        report_items(cache, emit, context);
    else
        ask_engine(cache, group, emit, context);
}

void cache_reset_statistics(struct cache *cache) {
    ask_engine(cache, "reset", keep_if_wanted, &(struct wanted){.name = ""});
    counters_reset(&cache->counters);
    prefixes_clear(&cache->prefixes);
}
