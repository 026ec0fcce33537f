/* Reading ahead. */
#include "read_ahead.h"

#include "fetch.h"
#include "writes.h"

enum { KEYS_MAX = 64 };

struct job;

struct job_read {
    struct disk_read read; /* first, so that one is the other */
    struct job *job;
    struct block *block;
    uint64_t seed;
};

/* The reads of one request. */
struct job {
    struct database *database;
    struct read_request request;
    _Atomic size_t unfinished;
    struct job_read reads[];
};

static void finish_read(struct disk_read *disk_read, bool has_worked) {
    struct job_read *read = (struct job_read *)disk_read;
    struct job *job = read->job;
    staging_finish(&job->database->staging, read->block,
                   has_worked && fetch_check(job->database, read->block, read->seed));
    if (--job->unfinished > 0)
        return;
    struct read_request request = job->request;
    free(job);
    request.ready(request.context);
}

static bool add_read(struct job *job, struct job_read *read, const struct location *location) {
    struct database *database = job->database;
    bool needs_value = job->request.needs_values;
    struct block *staged = staging_find(&database->staging, location->position, needs_value);
    block_release(staged);
    if (staged)
        return false;
    *read = (struct job_read){.read.done = finish_read, .job = job, .seed = location->seed};
    read->block = fetch_prepare(database, location, needs_value, &read->read);
    if (read->block && staging_reserve(&database->staging, read->block))
        return true;
    block_release(read->block);
    return false;
}

bool read_ahead_records(struct database *database, struct reader *reader,
                        const struct location locations[], size_t count,
                        const struct read_request *request) {
    struct job *job = count > 0 ? malloc(sizeof *job + count * sizeof *job->reads) : NULL;
    if (!job)
        return false;
    *job = (struct job){database, *request, 0};
    size_t added = 0;
    for (size_t i = 0; i < count; i++)
        added += add_read(job, &job->reads[added], &locations[i]);
    if (added == 0) {
        free(job);
        return false;
    }
    for (size_t i = 1; i < added; i++)
        job->reads[i - 1].read.next = &job->reads[i].read;
    job->unfinished = added;
    reader_submit(reader, &job->reads[0].read);
    return true;
}

/* Gives the hashes of the keys that are not hot, and returns their number. */
static size_t find_cold(struct database *database, pc_item *const items[], size_t count,
                        uint64_t hashes[KEYS_MAX]) {
    pc_item copies[KEYS_MAX];
    pc_item *pointers[KEYS_MAX];
    for (size_t i = 0; i < count; i++) {
        copies[i].key = items[i]->key;
        copies[i].key_size = items[i]->key_size;
        pointers[i] = &copies[i];
    }
    tier_get(database->hot, pointers, count, &(pc_read){.flags = PC_PEEK | PC_NO_VALUE});
    size_t cold = 0;
    for (size_t i = 0; i < count; i++)
        if (copies[i].status != PC_OK)
            hashes[cold++] = hash_of(&database->file, key_of(items[i]));
    return cold;
}

/* While nothing comes from the device, keys are not looked up twice. */
bool read_ahead_keys(struct database *database, struct reader *reader, pc_item *const items[],
                     size_t count, const struct read_request *request) {
    uint64_t hashes[KEYS_MAX];
    struct location locations[KEYS_MAX];
    size_t found = 0;
    if (database->read_ahead_credit <= 0 || (!request->needs_values && writes_are_blind(database)))
        return false;
    count = smaller(count, KEYS_MAX);
    database->read_ahead_credit -= (int32_t)count;
    count = find_cold(database, items, count, hashes);
    if (count > 1)
        table_prefetch(&database->table, hashes, count);
    for (size_t i = 0; i < count; i++) {
        struct location candidates[CANDIDATES_MAX];
        if (table_find(&database->table, hashes[i], candidates) > 0 && !candidates[0].is_cached)
            locations[found++] = candidates[0];
    }
    return read_ahead_records(database, reader, locations, found, request);
}
