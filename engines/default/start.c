/* Starting and stopping. */
#include "start.h"

#include "kit/bytes.h"
#include "sampling.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

static void release_memory(pc_engine *engine) {
    for (unsigned i = 0; i < engine->shard_count; i++)
        index_destroy(&engine->shards[i].index);
    policy_destroy(&engine->policy);
    heap_destroy(&engine->blobs.heap);
    pages_destroy(&engine->pages);
}

static bool reserve_memory(pc_engine *engine, uint64_t limit, uint64_t capacity) {
    enum { HUGE_INDEX_FROM = 128 << 20 }; /* per shard; below it a huge page is too large a part */
    bool reserved = pages_init(&engine->pages, limit, capacity, engine->classes.page_shift) &&
                    policy_init(&engine->policy, &engine->pages);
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
static uint64_t reserve_most(pc_engine *engine, const struct setup *setup) {
    enum { LIMIT_MIN = 1 << 20 };
    uint64_t machine = (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)sysconf(_SC_PAGESIZE);
    uint64_t limit = setup->memory_limit < INDEX_REACH ? setup->memory_limit : INDEX_REACH;
    if (machine > limit && machine <= INDEX_REACH && reserve_memory(engine, limit, machine))
        return limit;
    while (!reserve_memory(engine, limit, limit)) {
        limit = limit / 8 * 7 / LIMIT_MIN * LIMIT_MIN;
        if (limit == 0)
            break;
        engine->shard_count = shard_count_for(smaller(limit, setup->usual_limit), setup->threads);
    }
    return limit;
}

/* memcached starts with any -m, and finds out later. Under a limit on address space, some is set
 * aside meanwhile for the stacks and buffers of the server's threads. */
static pc_status start_memory(pc_engine *engine, const struct setup *setup) {
    enum { BYTES_PER_THREAD = 10 << 20 };
    const pc_host *host = engine->host;
    struct region set_aside = {0};
    region_reserve(&set_aside, (setup->threads + 1) * (size_t)BYTES_PER_THREAD);
    uint64_t limit = reserve_most(engine, setup);
    region_destroy(&set_aside);
    if (limit == 0) {
        host->log(host, PC_LOG_ERROR, "cannot reserve address space for items; raise ulimit -v");
        return PC_NO_MEMORY;
    }
    if (limit < setup->memory_limit)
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

static pc_status start_classes(pc_engine *engine, const struct setup *setup) {
    const char *given = setup->growth_factor;
    const pc_host *host = engine->host;
    char *end;
    double factor = strtod(
        given ? given : choose_growth_factor(setup->usual_limit / engine->shard_count), &end);
    engine->plan = (struct class_plan){.sizes = setup->sizes,
                                       .growth_factor = *end == '\0' ? factor : 0,
                                       .min_size = setup->min_size,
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

pc_status start_engine(const pc_host *host, const struct setup *setup, pc_engine **result) {
    unsigned shard_count = shard_count_for(setup->usual_limit, setup->threads);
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
    engine->evict = setup->evict;
    engine->plain_lru = setup->plain_lru;
    engine->is_tier = setup->is_tier;
    heap_init(&engine->blobs.heap, &engine->pages);
    lru_init(&engine->lru);
    status = start_classes(engine, setup);
    if (status == PC_OK)
        status = start_memory(engine, setup);
    if (status != PC_OK)
        goto failed;
    *result = engine;
    return PC_OK;

failed:
    free(shards);
    free(engine);
    return status;
}

void stop_engine(pc_engine *engine) {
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
