/* Reading ahead. */
#include "read_ahead.h"

#include "fetch.h"
#include "writes.h"

#include <string.h>

/* Reading a gap of GAP_MAX costs less than another request to the device. */
enum { GAP_MAX = 4096, JOINED_MAX = 128 << 10 };

struct job;

/* A record that is wanted, and perhaps a read that starts with it. Records that follow each other
 * in the file share a read, as do a queue's messages, or any items that were stored together. */
struct job_read {
    struct disk_read read; /* first, so that one is the other */
    struct job *job;
    struct block *block;
    size_t record_count; /* that the read covers: this one and the next in the job */
    uint64_t offset, position, seed;
    uint32_t size;
};

/* The reads of one request. */
struct job {
    struct database *database;
    struct read_request request;
    _Atomic size_t unfinished;
    struct job_read reads[];
};

/* Takes over the reference. */
static void stage(struct database *database, struct block *block, uint64_t seed) {
    if (fetch_check(database, block, seed))
        staging_add(&database->staging, block);
    else
        block_release(block);
}

static void stage_copies(struct database *database, const struct job_read *read) {
    for (const struct job_read *record = read; record < read + read->record_count; record++) {
        struct block *copy = block_create(record->size, 1);
        if (!copy)
            return;
        memcpy(copy->start, read->block->start + (record->offset - read->offset), record->size);
        copy->size = record->size;
        copy->position = record->position;
        stage(database, copy, record->seed);
    }
}

static void finish_read(struct disk_read *disk_read, bool has_worked) {
    struct job_read *read = (struct job_read *)disk_read;
    struct job *job = read->job;
    staging_end_reservation(&job->database->staging, read->block);
    if (has_worked && read->record_count == 1) {
        stage(job->database, read->block, read->seed);
    } else {
        if (has_worked)
            stage_copies(job->database, read);
        block_release(read->block);
    }
    if (--job->unfinished > 0)
        return;
    struct read_request request = job->request;
    free(job);
    request.ready(request.context);
}

/* Notes those that are neither in memory nor staged, and returns their number. */
static size_t choose_records(struct job *job, const struct location locations[], size_t count,
                             const struct location *chosen[]) {
    size_t added = 0;
    for (const struct location *at = locations; at < locations + count; at++) {
        uint32_t size = fetch_extent(job->database, at, job->request.needs_values);
        struct block *staged =
            staging_find(&job->database->staging, at->position, job->request.needs_values);
        block_release(staged);
        if (staged || size == 0)
            continue;
        chosen[added] = at;
        job->reads[added++] = (struct job_read){.read.done = finish_read,
                                                .job = job,
                                                .record_count = 1,
                                                .offset = file_offset_of(at->entry.address),
                                                .position = at->position,
                                                .seed = at->seed,
                                                .size = size};
    }
    return added;
}

/* Has a read cover as many of the records after it as it can, and returns its size. */
static uint32_t join_records(struct job_read *read, const struct job_read *end) {
    uint64_t reached = read->offset + read->size;
    for (const struct job_read *next = read + 1;
         next < end && next->offset >= reached && next->offset - reached <= GAP_MAX &&
         next->offset + next->size - read->offset <= JOINED_MAX;
         next++) {
        reached = next->offset + next->size;
        read->record_count++;
    }
    return (uint32_t)(reached - read->offset);
}

/* Returns the job's reads as a list. */
static struct disk_read *plan_reads(struct job *job, const struct location locations[],
                                    size_t count) {
    const struct location *chosen[READ_AHEAD_MAX];
    struct disk_read *first = NULL;
    struct disk_read **link = &first;
    count = choose_records(job, locations, count, chosen);
    for (size_t i = 0; i < count; i += job->reads[i].record_count) {
        struct job_read *read = &job->reads[i];
        uint32_t size = join_records(read, job->reads + count);
        read->block = fetch_prepare(job->database, chosen[i], size, &read->read);
        if (!read->block || !staging_reserve(&job->database->staging, read->block)) {
            block_release(read->block);
            continue;
        }
        *link = &read->read;
        link = &read->read.next;
        job->unfinished++;
    }
    return first;
}

bool read_ahead_records(struct database *database, struct reader *reader,
                        const struct location locations[], size_t count,
                        const struct read_request *request) {
    struct job *job = count > 0 ? malloc(sizeof *job + count * sizeof *job->reads) : NULL;
    if (!job)
        return false;
    *job = (struct job){database, *request, 0};
    struct disk_read *first = plan_reads(job, locations, count);
    if (first)
        reader_submit(reader, first);
    else
        free(job);
    return first != NULL;
}

/* Gives the hashes of the keys that are not hot, and returns their number. */
static size_t find_cold(struct database *database, pc_item *const items[], size_t count,
                        uint64_t hashes[READ_AHEAD_MAX]) {
    pc_item copies[READ_AHEAD_MAX];
    pc_item *pointers[READ_AHEAD_MAX];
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
    uint64_t hashes[READ_AHEAD_MAX];
    struct location locations[READ_AHEAD_MAX];
    size_t found = 0;
    if (database->read_ahead_credit <= 0 || (!request->needs_values && writes_are_blind(database)))
        return false;
    count = smaller(count, READ_AHEAD_MAX);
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
