/* How -m is shared. */
#include "budget.h"

enum { MEGABYTE = 1 << 20 };

static uint64_t clamp(uint64_t bytes, uint64_t least_megabytes, uint64_t most_megabytes) {
    return larger(least_megabytes * MEGABYTE, smaller(bytes, most_megabytes * MEGABYTE));
}

static uint64_t less(uint64_t from, uint64_t amount) {
    return from - smaller(from, amount);
}

static uint64_t least_for_hot(uint64_t limit) {
    return larger(limit / 16, MEGABYTE);
}

/* A page for each partition is not counted, so that the smallest -m still holds some keys. */
static uint64_t key_limit_for(const struct budget *budget, uint64_t limit) {
    uint64_t share = larger(less(limit, budget->buffers + least_for_hot(limit)), limit / 2);
    return keydir_count_for(share + (uint64_t)PARTITIONS * PAGE_SIZE_MIN);
}

/* The caller holds the lock. */
static bool share(struct budget *budget, uint64_t limit) {
    uint64_t keydir = table_memory(budget->table);
    tally_set(&budget->keydir_bytes, keydir);
    return tier_set_limit(budget->hot,
                          larger(less(limit, budget->buffers + keydir), least_for_hot(limit)));
}

bool budget_init(struct budget *budget, const struct log *log, const struct options *options,
                 uint32_t threads) {
    uint64_t limit = options->memory_limit;
    *budget = (struct budget){.table = log->table,
                              .hot = tier_create(log->counts->events.host, limit, threads),
                              .staging = clamp(limit / 32, 4, 64),
                              .lock = PTHREAD_MUTEX_INITIALIZER,
                              .limit = limit};
    if (options->durability == DURABILITY_CACHE)
        budget->write_back = smaller(clamp(limit / 8, 0, 1024),
                                     options->max_size ? options->max_size / 16 : UINT64_MAX);
    uint64_t on_their_way = clamp(limit / 6, 0, 16); /* values that are being read or written */
    budget->buffers = on_their_way + budget->staging + budget->write_back + LOG_BUFFER_SIZE +
                      (UINT64_C(1) << log->file->root.segment_shift); /* the cleaner's */
    budget->key_limit = key_limit_for(budget, limit);
    if (budget->hot)
        share(budget, limit);
    return budget->hot != NULL;
}

void budget_destroy(struct budget *budget) {
    if (budget->hot)
        tier_destroy(budget->hot);
}

bool budget_set_limit(struct budget *budget, uint64_t limit) {
    pthread_mutex_lock(&budget->lock);
    bool fits = (limit >= 2 * budget->buffers || limit >= tally_get(&budget->limit)) &&
                key_limit_for(budget, limit) >= tally_get(&budget->table->keydir.count) &&
                share(budget, limit);
    if (fits) {
        tally_set(&budget->limit, limit);
        tally_set(&budget->key_limit, key_limit_for(budget, limit));
    }
    pthread_mutex_unlock(&budget->lock);
    return fits;
}

void budget_follow_keydir(struct budget *budget) {
    if (tally_get(&budget->keydir_bytes) == table_memory(budget->table))
        return;
    pthread_mutex_lock(&budget->lock);
    share(budget, tally_get(&budget->limit));
    pthread_mutex_unlock(&budget->lock);
}
