/* Samples of the items. */
#include "sampling.h"

#include "items.h"
#include "kit/bytes.h"

#include <stdlib.h>

enum {
    /* With fewer, the threshold now and then lands by chance among the items in use. */
    SMALL_SAMPLES = 384,
    BLOB_SAMPLES = 128,
    /* The hand evicts the least worthy one part in this many. A smaller part would follow the
     * policy more closely, and read more chunks for each that it frees. */
    EVICTED_PART = 12,
    CHUNKS_PER_SURVEY = 16384,
    PAGES_IN_REACH = 16, /* of a class's ring */
};

struct sample {
    const struct chunk *chunk;
    float worth;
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

static void choose_chunk(struct survey *survey, const struct page_view *view) {
    const struct chunk *chunk = view_chunk(view, draw(survey, view->count));
    __builtin_prefetch(chunk);
    survey->samples[survey->count++].chunk = chunk;
}

/* Takes a few live chunks from a random place on. They may be all that the page has. */
static void choose_blobs(struct survey *survey, struct page_view view, unsigned most) {
    uint64_t end = smaller(survey->count + BLOB_SAMPLES / PAGES_IN_REACH, most);
    uint32_t start = draw(survey, view.count);
    unlocked_begin();
    for (uint32_t i = 0; i < view.count && survey->count < end; i++) {
        const struct chunk *chunk = view_chunk(&view, (start + i) % view.count);
        if (chunk->bits & CHUNK_LIVE)
            survey->samples[survey->count++].chunk = chunk;
    }
    unlocked_end();
}

/* Keeps the chosen chunks from `first` on that are live. Together they stand for `bytes`. Chunks of
 * pages were chosen in proportion to their sizes, and blobs were not. */
static void weigh(struct survey *survey, unsigned first, uint64_t bytes, bool by_size) {
    unsigned end = survey->count;
    float total = 0;
    survey->count = first;
    unlocked_begin();
    for (unsigned i = first; i < end; i++) {
        const struct chunk *chunk = survey->samples[i].chunk;
        if (!(chunk->bits & CHUNK_LIVE))
            continue;
        float weight = by_size ? (float)chunk_item_size(chunk) : 1;
        survey->samples[survey->count++] =
            (struct sample){chunk, policy_worth(&survey->engine->policy, chunk), weight};
        total += weight;
    }
    unlocked_end();
    for (unsigned i = first; i < survey->count; i++)
        survey->samples[i].bytes *= (float)bytes / total;
}

/* Blobs are sampled apart: their few pages may stand for most of the memory. */
static void take_samples(struct survey *survey) {
    pc_engine *engine = survey->engine;
    uint8_t blob_class = engine->classes.blob_class;
    uint64_t blob_bytes = tally_get(&engine->blobs.bytes);
    uint32_t pages = engine->pages.count;
    for (unsigned i = 0; i < SMALL_SAMPLES; i++) {
        struct page_view view = view_page(engine, draw(survey, pages));
        if (view.count > 0 && view.class_id != blob_class)
            choose_chunk(survey, &view);
    }
    weigh(survey, 0, (uint64_t)pages * page_size(&engine->pages) * survey->count / SMALL_SAMPLES,
          false);
    unsigned first = survey->count;
    unsigned shard = draw(survey, engine->shard_count);
    for (unsigned i = 0; blob_bytes > 0 && i < larger(PAGES_IN_REACH, engine->shard_count); i++) {
        struct slabs *slabs = &engine->shards[(shard + i) % engine->shard_count].slabs;
        uint32_t page = slabs_nth_page(slabs, blob_class, draw(survey, PAGES_IN_REACH));
        if (page != NO_PAGE)
            choose_blobs(survey, view_page(engine, page), first + BLOB_SAMPLES);
    }
    weigh(survey, first, blob_bytes, true);
}

static int least_worth_first(const void *left, const void *right) {
    float a = ((const struct sample *)left)->worth;
    float b = ((const struct sample *)right)->worth;
    return (a > b) - (a < b);
}

/* If the sample has met no item, there are so few that the last threshold is as good as any. */
static float measure_threshold(pc_engine *engine) {
    struct survey survey = {.engine = engine, .random = (uint64_t)engine->hand.surveys++ << 16};
    take_samples(&survey);
    qsort(survey.samples, survey.count, sizeof *survey.samples, least_worth_first);
    float wanted = 0;
    for (unsigned i = 0; i < survey.count; i++)
        wanted += survey.samples[i].bytes / EVICTED_PART;
    for (unsigned i = 0; i < survey.count; i++) {
        wanted -= survey.samples[i].bytes;
        if (wanted <= 0)
            return survey.samples[i].worth;
    }
    return engine->hand.threshold;
}

float sampled_threshold(pc_engine *engine) {
    struct hand *hand = &engine->hand;
    uint64_t estimate = tally_get(&engine->policy.learned_at);
    if ((int64_t)tally_get(&hand->chunks_to_survey) <= 0 ||
        tally_get(&hand->surveyed_estimate) != estimate) {
        tally_set(&hand->chunks_to_survey, smaller(items_count(engine) / 4, CHUNKS_PER_SURVEY));
        tally_set(&hand->surveyed_estimate, estimate);
        hand->threshold = measure_threshold(engine);
    }
    return hand->threshold;
}

void sampling_note_seen(pc_engine *engine, uint32_t chunks) {
    tally_subtract(&engine->hand.chunks_to_survey, chunks > 0 ? chunks : 1);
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
