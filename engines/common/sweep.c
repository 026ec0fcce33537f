/* Removing items that nobody asked to remove: the dead ones, and under max_size the idlest. Both go
 * through the journal like any other write. */
#include "state.h"

#include <stdlib.h>
#include <string.h>

enum {
    CANDIDATES_MAX = 512,
    CANDIDATES_WANTED = 64,
    EVICTED_PART = 8, /* of the candidates: the smaller, the nearer to true LRU */
};

struct candidate {
    struct entry *key;
    pc_header header;
    bool is_dead;
};

struct sample {
    pc_engine *engine;
    struct moment moment;
    bool wants_living;
    size_t count;
    struct candidate candidates[CANDIDATES_MAX];
};

void sweep_note_expiry(pc_engine *engine, pc_time expiry) {
    pc_time earliest = engine->sweep_at;
    while (expiry != PC_NEVER && expiry < earliest &&
           !atomic_compare_exchange_weak(&engine->sweep_at, &earliest, expiry))
        continue;
}

static void consider(void *context, const pc_item *item) {
    struct sample *sample = context;
    struct candidate candidate = {.header = item->header,
                                  .is_dead = is_dead(&item->header, sample->moment)};
    if ((candidate.is_dead || sample->wants_living) && sample->count < CANDIDATES_MAX)
        candidate.key = entry_create((struct bytes){item->key, item->key_size}, 0, 0);
    if (candidate.key)
        sample->candidates[sample->count++] = candidate;
    else
        sweep_note_expiry(sample->engine, item->header.expiry);
}

/* A flush that is due must have been carried out, or items stored after it would look dead. */
static struct moment settled_moment(pc_engine *engine) {
    writes_catch_up(engine);
    return (struct moment){engine->host->now(engine->host), engine->flushed};
}

/* Removes the first `count` candidates, and frees them all. */
static pc_status discard(struct sample *sample, size_t count) {
    tally *events = sample->engine->events;
    pc_status failure = PC_OK;
    for (size_t i = 0; i < sample->count; i++) {
        const struct candidate *candidate = &sample->candidates[i];
        pc_status status = i < count && failure == PC_OK
                               ? writes_discard(sample->engine, entry_key(candidate->key),
                                                candidate->header.revision)
                               : PC_NOT_FOUND;
        if (status == PC_OK) {
            tally_add(&events[candidate->is_dead ? DISK_RECLAIMED : DISK_EVICTIONS], 1);
            tally_add(&events[candidate->is_dead ? DISK_EXPIRED_UNFETCHED : DISK_EVICTED_UNFETCHED],
                      !candidate->header.fetched);
        } else if (status != PC_NOT_FOUND) {
            failure = status;
        }
        entry_release(candidate->key);
    }
    return failure;
}

/* A round starts only once something may have died, so a quiet database is left alone. */
int sweep_step(pc_engine *engine) {
    struct sample sample = {.engine = engine, .moment = settled_moment(engine)};
    if (engine->sweep_cursor == 0) {
        if (sample.moment.now < engine->sweep_at)
            return -1;
        engine->sweep_at = INT64_MAX;
    }
    pc_status scanned = listing_step(engine, &engine->sweep_cursor, consider, &sample);
    if (discard(&sample, sample.count) != PC_OK || scanned != PC_OK) {
        engine->sweep_at = 0;
        return -1;
    }
    return engine->sweep_cursor ? (int)sample.count : -1;
}

static int dead_then_idlest(const void *left, const void *right) {
    const struct candidate *a = left;
    const struct candidate *b = right;
    if (a->is_dead != b->is_dead)
        return b->is_dead - a->is_dead;
    if (a->header.last_use != b->header.last_use)
        return a->header.last_use < b->header.last_use ? -1 : 1;
    if (a->header.fetched != b->header.fetched)
        return a->header.fetched - b->header.fetched;
    return a->header.revision < b->header.revision ? -1 : 1;
}

/* Goes on from where the last sample ended. With -M it gives up soon, and leaves the rest of the
 * dead to the keeper: a refusal must be quick. */
static pc_status take_sample(struct sample *sample) {
    enum { STEPS_WITHOUT_EVICTION = 4 };
    pc_engine *engine = sample->engine;
    pc_status status = PC_OK;
    unsigned ends = 0;
    for (unsigned steps = 0; status == PC_OK && sample->count < CANDIDATES_WANTED && ends < 2 &&
                             (engine->evict || steps < STEPS_WITHOUT_EVICTION);
         steps++) {
        status = listing_step(engine, &engine->eviction_cursor, consider, sample);
        ends += engine->eviction_cursor == 0;
    }
    return status;
}

pc_status sweep_make_room(pc_engine *engine) {
    pthread_mutex_lock(&engine->eviction_lock);
    struct sample sample = {
        .engine = engine, .moment = settled_moment(engine), .wants_living = engine->evict};
    pc_status status = take_sample(&sample);
    qsort(sample.candidates, sample.count, sizeof *sample.candidates, dead_then_idlest);
    size_t count = 0;
    while (count < sample.count && sample.candidates[count].is_dead)
        count++;
    pc_status discarded = discard(&sample, count ? count : sample.count / EVICTED_PART + 1);
    pthread_mutex_unlock(&engine->eviction_lock);
    return status != PC_OK ? status : sample.count == 0 ? PC_NO_MEMORY : discarded;
}
