/* Samples of the items. */
#include "sampling.h"

#include <stdlib.h>

enum {
    SMALL_SAMPLES = 192,
    BLOB_SAMPLES = 64,
    /* The hand evicts the stalest one part in this many. A smaller part would follow the policy
     * more closely, and read more chunks for each that it frees. */
    EVICTED_PART = 10,
    STEPS_PER_SURVEY = 16,
    PAGES_IN_REACH = 16, /* of a class's ring */
};

struct sample {
    float staleness;
    float bytes; /* how much of the cache it stands for */
};

struct survey {
    pc_engine *engine;
    uint64_t random;
    unsigned count;
    struct sample samples[SMALL_SAMPLES + BLOB_SAMPLES];
};

static uint32_t draw(struct survey *survey, uint32_t bound) {
    survey->random++;
    uint64_t bits =
        hash_key(&survey->engine->hasher, (const char *)&survey->random, sizeof survey->random);
    return (uint32_t)((bits >> 32) * bound >> 32);
}

/* Takes the first item at or after a random place in the page. */
static void sample_page(struct survey *survey, const struct page_view *view, float bytes) {
    uint32_t start = draw(survey, view->count);
    unlocked_begin();
    for (uint32_t i = 0; i < view->count; i++) {
        const struct chunk *chunk = view_chunk(view, (start + i) % view->count);
        if (chunk->bits & CHUNK_LIVE) {
            survey->samples[survey->count++] =
                (struct sample){policy_staleness(&survey->engine->policy, chunk), bytes};
            break;
        }
    }
    unlocked_end();
}

/* Blobs are sampled apart: their few pages may stand for most of the memory. */
static void take_samples(struct survey *survey) {
    pc_engine *engine = survey->engine;
    uint8_t blob_class = engine->classes.blob_class;
    float page_bytes = (float)engine->pages.count * (float)page_size(&engine->pages);
    float blob_bytes = (float)tally_get(&engine->blobs.bytes);
    for (unsigned i = 0; i < SMALL_SAMPLES; i++) {
        struct page_view view = view_page(engine, draw(survey, engine->pages.count));
        if (view.class_id != blob_class)
            sample_page(survey, &view, page_bytes / SMALL_SAMPLES);
    }
    for (unsigned i = 0; i < BLOB_SAMPLES && blob_bytes > 0; i++) {
        struct slabs *slabs = &engine->shards[i % engine->shard_count].slabs;
        uint32_t page = slabs_nth_page(slabs, blob_class, draw(survey, PAGES_IN_REACH));
        if (page != NO_PAGE) {
            struct page_view view = view_page(engine, page);
            sample_page(survey, &view, blob_bytes / BLOB_SAMPLES);
        }
    }
}

static int stalest_first(const void *left, const void *right) {
    float difference =
        ((const struct sample *)right)->staleness - ((const struct sample *)left)->staleness;
    return (difference > 0) - (difference < 0);
}

static float measure_threshold(pc_engine *engine, uint64_t seed) {
    struct survey survey = {.engine = engine, .random = seed << 16};
    take_samples(&survey);
    qsort(survey.samples, survey.count, sizeof *survey.samples, stalest_first);
    float wanted = 0;
    for (unsigned i = 0; i < survey.count; i++)
        wanted += survey.samples[i].bytes / EVICTED_PART;
    for (unsigned i = 0; i < survey.count; i++) {
        wanted -= survey.samples[i].bytes;
        if (wanted <= 0)
            return survey.samples[i].staleness;
    }
    return 0;
}

float sampled_threshold(pc_engine *engine) {
    struct hand *hand = &engine->hand;
    uint64_t calls = tally_add(&hand->calls, 1);
    /* The first threshold is 0, and any thread that sees it measures rather than evict all. */
    if (calls % STEPS_PER_SURVEY == 0 || hand->threshold == 0)
        hand->threshold = measure_threshold(engine, calls);
    return hand->threshold;
}

static uint32_t earliest_use(const struct page_view *view, uint32_t earliest) {
    unlocked_begin();
    for (uint32_t position = 0; position < view->count; position++) {
        const struct chunk *chunk = view_chunk(view, position);
        if (chunk->bits & CHUNK_LIVE && chunk->last_use < earliest)
            earliest = chunk->last_use;
    }
    unlocked_end();
    return earliest;
}

uint64_t sampled_age(pc_engine *engine, uint8_t class_id, pc_time now) {
    uint32_t earliest = (uint32_t)now;
    for (unsigned i = 0; i < PAGES_IN_REACH; i++) {
        struct slabs *slabs = &engine->shards[i % engine->shard_count].slabs;
        uint32_t page = slabs_nth_page(slabs, class_id, i / engine->shard_count);
        if (page != NO_PAGE) {
            struct page_view view = view_page(engine, page);
            earliest = earliest_use(&view, earliest);
        }
    }
    return (uint32_t)now - earliest;
}
