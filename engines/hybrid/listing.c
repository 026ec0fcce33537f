/* The listing of keys. The cursor is the next hash. */
#include "listing.h"

#include "fetch.h"
#include "flush.h"
#include "read_ahead.h"

#include <semaphore.h>

enum { STEP = READ_AHEAD_MAX };

struct step {
    struct database *database;
    pc_visit *visit;
    void *context;
    pc_time now;
};

static void post(void *semaphore) {
    sem_post(semaphore);
}

static void read_together(struct database *database, struct reader *reader,
                          const struct location locations[], size_t count) {
    sem_t ready;
    sem_init(&ready, 0, 0);
    if (read_ahead_records(database, reader, locations, count,
                           &(struct read_request){.ready = post, .context = &ready}))
        while (sem_wait(&ready) != 0)
            continue;
    sem_destroy(&ready);
}

static enum fetch_result visit_record(const struct step *step, const struct location *location) {
    struct block *block;
    pc_header hot;
    enum fetch_result result = fetch(step->database, location, false, &block);
    if (result != FETCH_OK)
        return result;
    pc_item item = log_record_item(&block->record);
    item.value = NULL;
    item.header.fetched |= location->entry.uses > 0;
    if (tier_peek(step->database->hot, item.key, item.key_size, &hot) &&
        hot.revision == item.header.revision)
        item.header = hot;
    if (!pc_expired(&item.header, step->now))
        step->visit(step->context, &item);
    block_release(block);
    return FETCH_OK;
}

/* Visits every key that has this hash, wherever it is by now. Returns the last failure. */
static enum fetch_result visit_hash(const struct step *step, uint64_t hash) {
    struct location candidates[CANDIDATES_MAX];
    unsigned count = table_find(&step->database->table, hash, candidates);
    enum fetch_result failure = FETCH_OK;
    for (unsigned i = 0; i < count;) {
        enum fetch_result result = visit_record(step, &candidates[i++]);
        if (result == FETCH_MOVED) {
            count = table_find(&step->database->table, hash, candidates);
            i = 0;
        } else if (result != FETCH_OK) {
            failure = result;
        }
    }
    return failure;
}

/* Gives the next records, and returns the hash after them. */
static uint64_t find_next(struct table *table, uint64_t hash, struct location found[STEP],
                          unsigned *count) {
    for (*count = 0; hash >> HASH_BITS == 0;) {
        *count += table_list(table, hash, found + *count, STEP - *count);
        if (*count == STEP)
            return found[STEP - 1].entry.hash + 1;
        hash = next_partition(hash);
    }
    return hash;
}

/* A record that cannot be read is an error, or a replica would drop its good copy. The cursor then
 * moves on to show that the rest can be listed. */
pc_status listing_step(struct database *database, struct reader *reader, uint64_t *cursor,
                       pc_visit *visit, void *context) {
    const struct step step = {database, visit, context, database_now(database)};
    struct location found[STEP];
    unsigned count;
    pc_status status = PC_OK;
    if (!flush_catch_up(database, step.now)) {
        *cursor = 0;
        return PC_OK;
    }
    uint64_t next = find_next(&database->table, *cursor, found, &count);
    if (count > 0)
        read_together(database, reader, found, count);
    for (unsigned i = 0; i < count; i++) {
        bool is_repeat = i > 0 && found[i].entry.hash == found[i - 1].entry.hash;
        enum fetch_result result = is_repeat ? FETCH_OK : visit_hash(&step, found[i].entry.hash);
        if (result == FETCH_NO_MEMORY || result == FETCH_FAILED)
            return result == FETCH_FAILED ? PC_IO_ERROR : PC_NO_MEMORY;
        if (result != FETCH_OK)
            status = PC_IO_ERROR;
    }
    *cursor = next >> HASH_BITS && status == PC_OK ? 0 : next;
    return status;
}
