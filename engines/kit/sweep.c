/* Removing items that no client asked to remove. */
#include "sweep.h"

#include "coldness.h"
#include "listing.h"
#include "writes.h"

enum {
    CANDIDATES_MAX = 512,
    CANDIDATES_WANTED = 64,
    EVICTED_PART = 8, /* of the candidates: the smaller, the nearer to true LRU */
};

struct candidate {
    struct entry *key;
    pc_header header;
    uint32_t value_size;
    bool is_dead;
};

struct sample {
    struct sweep *sweep;
    struct moment moment;
    bool wants_living;
    size_t seen, count;
    struct candidate candidates[CANDIDATES_MAX];
};

void sweep_init(struct sweep *sweep, struct database *database) {
    *sweep = (struct sweep){.database = database, .eviction_lock = PTHREAD_MUTEX_INITIALIZER};
}

void sweep_note_expiry(struct sweep *sweep, pc_time expiry) {
    pc_time earliest = sweep->due_at;
    while (expiry != PC_NEVER && expiry < earliest &&
           !atomic_compare_exchange_weak(&sweep->due_at, &earliest, expiry))
        continue;
}

static void consider(void *context, const pc_item *item) {
    struct sample *sample = context;
    struct candidate candidate = {.header = item->header,
                                  .value_size = item->value_size,
                                  .is_dead = is_dead(&item->header, sample->moment)};
    sample->seen++;
    if ((candidate.is_dead || sample->wants_living) && sample->count < CANDIDATES_MAX)
        candidate.key = entry_create((struct bytes){item->key, item->key_size}, 0, 0);
    if (candidate.key)
        sample->candidates[sample->count++] = candidate;
    else
        sweep_note_expiry(sample->sweep,
                          candidate.is_dead ? sample->moment.now : item->header.expiry);
}

static void note_removal(struct database *database, const struct candidate *candidate) {
    struct bytes key = entry_key(candidate->key);
    events_count_removal(&database->events, candidate->is_dead, candidate->header.fetched);
    if (!candidate->is_dead)
        pc_report_eviction(database->host, &(pc_item){sizeof(pc_item), .key = key.data,
                                                      .key_size = (uint32_t)key.size,
                                                      .value_size = candidate->value_size,
                                                      .header = candidate->header});
}

/* Removes the first `count` candidates, and frees them all. */
static pc_status discard(struct sample *sample, size_t count, bool may_wait) {
    struct database *database = sample->sweep->database;
    pc_status failure = PC_OK;
    for (size_t i = 0; i < sample->count; i++) {
        const struct candidate *candidate = &sample->candidates[i];
        pc_status status = i < count && failure == PC_OK
                               ? writes_discard(database, entry_key(candidate->key),
                                                candidate->header.revision, may_wait)
                               : PC_NOT_FOUND;
        if (status == PC_OK)
            note_removal(database, candidate);
        else if (status != PC_NOT_FOUND)
            failure = status;
        entry_release(candidate->key);
    }
    return failure;
}

/* Records come in the order of their hashes, so any step is a fair sample. If few are dead, reading
 * them all would cost much of the disk's time and push the items in use out of the page cache. */
static void pace(struct sweep *sweep, const struct sample *sample, uint64_t bytes_from_disk) {
    enum { FEW = 16, BYTES_PER_MILLISECOND = 128, MILLISECONDS_MAX = 60000 };
    if (sample->count * FEW <= sample->seen)
        sweep->resume_at =
            monotonic_time() +
            (int64_t)smaller(bytes_from_disk / BYTES_PER_MILLISECOND, MILLISECONDS_MAX) *
                MILLISECOND;
}

/* A round starts only once something may have died, so a quiet database is left alone. A place that
 * cannot be read is passed over. */
int sweep_step(struct sweep *sweep) {
    struct sample sample = {.sweep = sweep, .moment = writes_settle_flush(sweep->database, false)};
    uint64_t next = sweep->cursor;
    if (monotonic_time() < sweep->resume_at && sample.moment.flushed == sweep->flushed)
        return -1;
    if (next == 0) {
        if (sample.moment.now < sweep->due_at && sample.moment.flushed == sweep->flushed)
            return -1;
        sweep->due_at = INT64_MAX;
        sweep->flushed = sample.moment.flushed;
    }
    uint64_t before = coldness_bytes_read_by_thread();
    pc_status listed = listing_step_with_dead(sweep->database, &next, consider, &sample);
    pace(sweep, &sample, coldness_bytes_read_by_thread() - before);
    if (discard(&sample, sample.count, false) != PC_OK || listed == PC_NO_MEMORY) {
        sweep_note_expiry(sweep, sweep->cursor == 0 ? sample.moment.now : PC_NEVER);
        return -1;
    }
    sweep->cursor = next;
    return next ? (int)sample.count : -1;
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
 * dead to the checkpointer: a refusal must be quick. */
static void take_sample(struct sample *sample) {
    enum { STEPS_WITHOUT_EVICTION = 4 };
    struct sweep *sweep = sample->sweep;
    pc_status status = PC_OK;
    unsigned ends = 0;
    for (unsigned steps = 0; status != PC_NO_MEMORY && sample->count < CANDIDATES_WANTED &&
                             ends < 2 && (sample->wants_living || steps < STEPS_WITHOUT_EVICTION);
         steps++) {
        status = listing_step_with_dead(sweep->database, &sweep->eviction_cursor, consider, sample);
        ends += sweep->eviction_cursor == 0;
    }
}

pc_status sweep_make_room(struct sweep *sweep) {
    pthread_mutex_lock(&sweep->eviction_lock);
    struct sample sample = {.sweep = sweep,
                            .moment = writes_settle_flush(sweep->database, true),
                            .wants_living = sweep->database->may_evict};
    take_sample(&sample);
    qsort(sample.candidates, sample.count, sizeof *sample.candidates, dead_then_idlest);
    size_t count = 0;
    while (count < sample.count && sample.candidates[count].is_dead)
        count++;
    pc_status status = discard(&sample, count ? count : sample.count / EVICTED_PART + 1, true);
    pthread_mutex_unlock(&sweep->eviction_lock);
    return sample.count == 0 ? PC_NO_MEMORY : status;
}
