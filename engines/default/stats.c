/* The engine's statistics, under memcached's names. */
#include "stats.h"

#include "items.h"
#include "sampling.h"

#include <stdio.h>

struct report {
    pc_engine *engine;
    pc_emit *emit;
    void *context;
};

/* What each event is called in `stats` and in `stats items`, if it appears there. */
static const struct {
    const char *general, *per_class;
} event_names[CLASS_EVENTS] = {
    [EVENT_EVICTED] = {"evictions", "evicted"},
    [EVENT_EVICTED_NONZERO] = {NULL, "evicted_nonzero"},
    [EVENT_EVICTED_UNFETCHED] = {"evicted_unfetched", "evicted_unfetched"},
    [EVENT_EVICTED_ACTIVE] = {"evicted_active", "evicted_active"},
    [EVENT_OUT_OF_MEMORY] = {NULL, "outofmemory"},
    [EVENT_RECLAIMED] = {"reclaimed", "reclaimed"},
    [EVENT_CRAWLER_RECLAIMED] = {"crawler_reclaimed", "crawler_reclaimed"},
    [EVENT_CRAWLER_CHECKED] = {"crawler_items_checked", "crawler_items_checked"},
    [EVENT_EXPIRED_UNFETCHED] = {"expired_unfetched", "expired_unfetched"},
    [EVENT_DIRECT_RECLAIMS] = {"direct_reclaims", "direct_reclaims"},
    [EVENT_GET_EXPIRED] = {"get_expired", NULL},
    [EVENT_GET_FLUSHED] = {"get_flushed", NULL},
    [EVENT_PAGES_MOVED] = {"slabs_moved", NULL},
    [EVENT_RESCUES] = {"slab_reassign_rescues", NULL},
};

struct totals {
    uint64_t items, bytes, pages, evicted_idle;
    uint64_t events[CLASS_EVENTS];
};

/* Sums the classes from `first` to `last` over all shards. */
static struct totals sum(const pc_engine *engine, unsigned first, unsigned last) {
    struct totals totals = {0};
    for (unsigned i = 0; i < engine->shard_count; i++)
        for (unsigned id = first; id <= last; id++) {
            const struct class_counts *counts = &engine->shards[i].counts[id];
            totals.items += tally_get(&counts->items);
            totals.bytes += tally_get(&counts->bytes);
            totals.pages += tally_get(&engine->shards[i].slabs.by_class[id].page_count);
            if (tally_get(&counts->evicted_idle) > totals.evicted_idle)
                totals.evicted_idle = tally_get(&counts->evicted_idle);
            for (unsigned event = 0; event < CLASS_EVENTS; event++)
                totals.events[event] += tally_get(&counts->events[event]);
        }
    return totals;
}

static void put(const struct report *report, const char *name, uint64_t number) {
    report->emit(report->context, name, NULL, number);
}

static void put_for_class(const struct report *report, const char *prefix, unsigned id,
                          const char *field, uint64_t number) {
    char name[64];
    snprintf(name, sizeof name, "%s%u:%s", prefix, id, field);
    put(report, name, number);
}

static void report_general(const struct report *report) {
    const pc_engine *engine = report->engine;
    struct totals totals = sum(engine, 1, engine->classes.blob_class);
    uint64_t index_bytes = 0;
    uint64_t buckets = 0;
    for (unsigned i = 0; i < engine->shard_count; i++) {
        index_bytes += tally_get(&engine->shards[i].index.bytes);
        buckets += engine->shards[i].index.bucket_count;
    }
    put(report, "hash_power_level", (uint64_t)(63 - __builtin_clzll(buckets * BUCKET_SLOTS | 1)));
    put(report, "hash_bytes", index_bytes);
    put(report, "bytes", totals.bytes);
    put(report, "curr_items", totals.items);
    if (engine->memory_file) /* the server learns from this what the last run left pending */
        put(report, "flush_at", (uint64_t)engine->flush_at);
    put(report, "slab_global_page_pool", tally_get(&engine->pages.spares));
    for (unsigned event = 0; event < CLASS_EVENTS; event++)
        if (event_names[event].general)
            put(report, event_names[event].general, totals.events[event]);
}

/* A blob is shown as a page of one chunk, of the average size. */
static void report_slabs(const struct report *report) {
    const pc_engine *engine = report->engine;
    uint64_t active = 0;
    for (unsigned id = 1; id <= engine->classes.blob_class; id++) {
        struct totals totals = sum(engine, id, id);
        struct size_class shape = engine->classes.by_id[id];
        if (totals.items == 0)
            continue;
        if (id == engine->classes.blob_class) {
            shape = (struct size_class){(uint32_t)((totals.bytes - 1) / totals.items + 1), 1};
            totals.pages = totals.items;
        }
        uint64_t chunks = totals.pages * shape.per_page;
        put_for_class(report, "", id, "chunk_size", shape.chunk_size);
        put_for_class(report, "", id, "chunks_per_page", shape.per_page);
        put_for_class(report, "", id, "total_pages", totals.pages);
        put_for_class(report, "", id, "total_chunks", chunks);
        put_for_class(report, "", id, "used_chunks", totals.items);
        put_for_class(report, "", id, "free_chunks",
                      chunks > totals.items ? chunks - totals.items : 0);
        put_for_class(report, "", id, "free_chunks_end", 0); /* a page is cut up at once */
        active++;
    }
    put(report, "active_slabs", active);
    put(report, "total_malloced", tally_get(&engine->pages.charged));
}

static void report_items(const struct report *report) {
    pc_engine *engine = report->engine;
    pc_time now = items_now(engine);
    for (unsigned id = 1; id <= engine->classes.blob_class; id++) {
        struct totals totals = sum(engine, id, id);
        if (totals.items == 0)
            continue;
        put_for_class(report, "items:", id, "number", totals.items);
        put_for_class(report, "items:", id, "age", sampled_age(engine, (uint8_t)id, now));
        put_for_class(report, "items:", id, "mem_requested", totals.bytes);
        put_for_class(report, "items:", id, "evicted_time", totals.evicted_idle);
        for (unsigned event = 0; event < CLASS_EVENTS; event++)
            if (event_names[event].per_class)
                put_for_class(report, "items:", id, event_names[event].per_class,
                              totals.events[event]);
    }
}

static void report_settings(const struct report *report) {
    const pc_engine *engine = report->engine;
    char factor[32];
    snprintf(factor, sizeof factor, "%.2f", engine->plan.growth_factor);
    report->emit(report->context, "growth_factor", factor, 0);
    put(report, "chunk_size", engine->plan.min_size);
    put(report, "slab_page_size", page_size(&engine->pages));
    put(report, "slab_chunk_max", engine->classes.by_id[engine->classes.blob_class - 1].chunk_size);
    report->emit(report->context, "slab_reassign", "yes", 0);
    put(report, "slab_automove", 1);
    report->emit(report->context, "lru_crawler", "yes", 0);
    report->emit(report->context, "hash_algorithm", "xxh3", 0);
}

static void reset(const struct report *report) {
    for (unsigned i = 0; i < report->engine->shard_count; i++)
        for (unsigned id = 1; id <= PC_GROUP_MAX; id++) {
            struct class_counts *counts = &report->engine->shards[i].counts[id];
            tally_set(&counts->evicted_idle, 0);
            for (unsigned event = 0; event < CLASS_EVENTS; event++)
                tally_set(&counts->events[event], 0);
        }
}

pc_status default_stats(pc_engine *engine, const char *section, pc_emit *emit, void *context) {
    static const struct {
        const char *name;
        void (*run)(const struct report *report);
    } sections[] = {{"", report_general},
                    {"slabs", report_slabs},
                    {"items", report_items},
                    {"settings", report_settings},
                    {"reset", reset}};
    for (size_t i = 0; i < sizeof sections / sizeof *sections; i++)
        if (strcmp(section, sections[i].name) == 0) {
            sections[i].run(&(struct report){engine, emit, context});
            return PC_OK;
        }
    return PC_UNSUPPORTED;
}
