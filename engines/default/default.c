/* The default engine: items in memory, in slab classes. This file starts and stops it. */
#include "change.h"
#include "eviction.h"
#include "list.h"
#include "read.h"
#include "sampling.h"
#include "stats.h"
#include "store.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

enum { OPTION_SIZES, OPTION_GROWTH_FACTOR, OPTION_MIN_SIZE, OPTION_EVICTION };
enum { EVICTION_ADAPTIVE, EVICTION_LRU };

static const pc_option options[] = {
    [OPTION_SIZES] = {"sizes", PC_OPTION_TEXT, "SIZE:...", NULL,
                      "the chunk sizes, in place of the next two"},
    [OPTION_GROWTH_FACTOR] = {"growth_factor", PC_OPTION_TEXT, "FACTOR", NULL,
                              "ratio of one chunk size to the last; also -f (default: by -m)"},
    [OPTION_MIN_SIZE] = {"min_size", PC_OPTION_SIZE, "BYTES", "14",
                         "room for key and value in the smallest chunk; also -n"},
    [OPTION_EVICTION] = {"eviction", PC_OPTION_CHOICE, "adaptive|lru", "adaptive",
                         "lru evicts in exact order of use, and is slower"},
    {0}};

static void release_memory(pc_engine *engine) {
    for (unsigned i = 0; i < engine->shard_count; i++)
        index_destroy(&engine->shards[i].index);
    pages_destroy(&engine->pages);
}

static bool reserve_memory(pc_engine *engine, uint64_t limit, uint64_t capacity) {
    enum { HUGE_INDEX_FROM = 128 << 20 }; /* per shard; below it a huge page is too large a part */
    bool reserved = pages_init(&engine->pages, limit, capacity, engine->classes.page_shift);
    /* A shard could get far more than its share only if the hash were broken. */
    uint64_t max_entries = capacity / CLASS_SIZE_MIN / (engine->shard_count / 2 + 1);
    for (unsigned i = 0; reserved && i < engine->shard_count; i++) {
        struct shard *shard = &engine->shards[i];
        reserved = index_init(&shard->index, &engine->pages, max_entries,
                              limit / engine->shard_count >= HUGE_INDEX_FROM);
        slabs_init(&shard->slabs, &engine->pages, &engine->classes, (uint8_t)i);
        shard->revision = i;
    }
    if (!reserved)
        release_memory(engine);
    return reserved;
}

/* Address space is reserved for all of the machine's memory, so that cache_memlimit can raise the
 * limit. Where the system does not allow that much, the limit can only be lowered. Returns the
 * limit that there was room for, or 0. */
static uint64_t reserve_most(pc_engine *engine, const pc_config *config) {
    enum { LIMIT_MIN = 1 << 20 };
    uint64_t machine = (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)sysconf(_SC_PAGESIZE);
    uint64_t limit = config->memory_limit < INDEX_REACH ? config->memory_limit : INDEX_REACH;
    if (machine > limit && machine <= INDEX_REACH && reserve_memory(engine, limit, machine))
        return limit;
    while (!reserve_memory(engine, limit, limit)) {
        limit = limit / 8 * 7 / LIMIT_MIN * LIMIT_MIN;
        if (limit == 0)
            break;
        engine->shard_count = shard_count_for(limit, config->threads);
    }
    return limit;
}

/* memcached starts with any -m, and finds out later. Under a limit on address space, some is set
 * aside meanwhile for the stacks and buffers of the server's threads. */
static pc_status start_memory(pc_engine *engine, const pc_config *config) {
    enum { BYTES_PER_THREAD = 10 << 20 };
    const pc_host *host = engine->host;
    struct region set_aside = {0};
    region_reserve(&set_aside, (config->threads + 1) * (size_t)BYTES_PER_THREAD);
    uint64_t limit = reserve_most(engine, config);
    region_destroy(&set_aside);
    if (limit == 0) {
        host->log(host, PC_LOG_ERROR, "cannot reserve address space for items; raise ulimit -v");
        return PC_NO_MEMORY;
    }
    if (limit < config->memory_limit)
        host->log(host, PC_LOG_ERROR, "warning: only %" PRIu64 " MiB of -m will be used: %s",
                  limit >> 20,
                  limit == INDEX_REACH ? "the default engine reaches 4 TiB; -m counts in MiB"
                                       : "there is no more address space; raise ulimit -v or -d");
    return PC_OK;
}

/* Finer classes round less off each item, but each one in use leaves about half a page empty. */
static const char *choose_growth_factor(uint64_t bytes_per_shard) {
    return bytes_per_shard >= 32 << 20 ? "1.025" : bytes_per_shard >= 8 << 20 ? "1.07" : "1.25";
}

static pc_status start_classes(pc_engine *engine, const pc_config *config) {
    const pc_setting *settings = config->settings;
    const char *given = settings[OPTION_GROWTH_FACTOR].text;
    const pc_host *host = engine->host;
    char *end;
    double factor = strtod(
        given ? given : choose_growth_factor(config->memory_limit / engine->shard_count), &end);
    engine->plan = (struct class_plan){.sizes = settings[OPTION_SIZES].text,
                                       .growth_factor = *end == '\0' ? factor : 0,
                                       .min_size = settings[OPTION_MIN_SIZE].number,
                                       .prefix = engine->plain_lru ? sizeof(struct lru_links) : 0};
    const char *fault = classes_init(&engine->classes, &engine->plan);
    engine->plan.sizes = NULL; /* it is the caller's */
    if (fault) {
        host->log(host, PC_LOG_ERROR, "%s", fault);
        return PC_INVALID;
    }
    for (unsigned id = 1; id < engine->classes.blob_class; id++)
        host->log(host, PC_LOG_DEBUG, "slab class %3u: chunk size %9u perslab %7u", id,
                  engine->classes.by_id[id].chunk_size, engine->classes.by_id[id].per_page);
    host->log(host, PC_LOG_DEBUG, "larger items are allocated to fit, as class %u",
              engine->classes.blob_class);
    return PC_OK;
}

static void *allocate_aligned(size_t size) {
    void *memory = aligned_alloc(_Alignof(pc_engine), size);
    return memory ? memset(memory, 0, size) : NULL;
}

static pc_status initialize(const pc_host *host, const pc_config *config, pc_engine **result) {
    unsigned shard_count = shard_count_for(config->memory_limit, config->threads);
    pc_engine *engine = allocate_aligned(sizeof *engine);
    struct shard *shards = allocate_aligned(shard_count * sizeof *shards);
    pc_status status = PC_NO_MEMORY;
    if (!engine || !shards || !hasher_init(&engine->hasher)) {
        host->log(host, PC_LOG_ERROR, "cannot start the default engine: out of memory");
        goto failed;
    }
    engine->host = host;
    engine->shards = shards;
    engine->shard_count = shard_count;
    engine->evict = config->evict;
    engine->plain_lru = config->settings[OPTION_EVICTION].number == EVICTION_LRU;
    engine->blobs.pages = &engine->pages;
    policy_init(&engine->policy);
    lru_init(&engine->lru);
    status = start_classes(engine, config);
    if (status == PC_OK)
        status = start_memory(engine, config);
    if (status != PC_OK)
        goto failed;
    *result = engine;
    return PC_OK;

failed:
    free(shards);
    free(engine);
    return status;
}

static void destroy(pc_engine *engine) {
    for (uint32_t page = 0; page < engine->pages.count; page++) {
        struct page_view view = view_page(engine, page);
        for (uint32_t i = 0; view.class_id == engine->classes.blob_class && i < view.count; i++)
            if (view_chunk(&view, i)->bits & CHUNK_LIVE)
                blob_release(&engine->blobs, chunk_blob_link(view_chunk(&view, i)).blob);
    }
    release_memory(engine);
    free(engine->shards);
    free(engine);
}

static pc_status set_limit(pc_engine *engine, uint64_t bytes) {
    uint64_t index_bytes = 0;
    for (unsigned i = 0; i < engine->shard_count; i++)
        index_bytes += tally_get(&engine->shards[i].index.bytes);
    /* The index does not shrink, and must leave room for the items. */
    if (bytes > engine->pages.memory.size || bytes < 3 * index_bytes)
        return PC_INVALID;
    tally_set(&engine->pages.limit, bytes);
    return PC_OK;
}

static const pc_info *info(void) {
    static const pc_list_functions list = {default_list};
    static const pc_memory_functions memory = {set_limit, default_reclaim, default_give_up_page};
    static const pc_prefetch_functions prefetch = {default_prefetch};
    static const pc_extension extensions[] = {
        {"list", 1, &list}, {"memory", 1, &memory}, {"prefetch", 1, &prefetch}, {0}};
    static const pc_info description = {.size = sizeof description,
                                        .name = "default",
                                        .version = PACKAGE_VERSION,
                                        .options = options,
                                        .extensions = extensions};
    return &description;
}

const pc_functions *plugcached_engine(void) {
    static const pc_functions functions = {
        PC_FUNCTIONS_HEAD,
        .info = info,
        .initialize = initialize,
        .destroy = destroy,
        .stats = default_stats,
        .size_ok = default_size_ok,
        .allocate = default_allocate,
        .release = default_release,
        .store = default_store,
        .get = default_get,
        .remove = default_remove,
        .touch = default_touch,
        .arithmetic = default_arithmetic,
        .flush = default_flush,
    };
    return &functions;
}
