/* Applying batches of changes.
 *
 * A transaction copies each page that it changes, and the old ones are free two transactions later.
 * So even a delete needs free pages, and the file is larger than its data by about three
 * transactions. */
#include "writer.h"

#include "kit/sigbus.h"

#include <unistd.h>

enum { TRANSACTIONS_PER_BUDGET = 2 };

bool writer_init(struct writer *writer, struct environment *environment, int fd) {
    struct usage usage;
    *writer = (struct writer){.environment = environment, .fd = fd};
    if (!environment_measure(environment, &usage))
        return false;
    writer->size = usage.size;
    return true;
}

struct attempt {
    const struct writer *writer;
    const struct batch *batch;
    struct usage usage;
    size_t count;      /* of the changes that it takes */
    uint64_t position; /* of the one that is being made, or 0 */
    bool stores;
    int result;
};

static bool is_known_to_fault(const struct writer *writer, uint64_t position) {
    for (size_t i = 0; i < writer->fault_count; i++)
        if (writer->faults[i] == position)
            return true;
    return false;
}

/* Takes changes up to the budget, or up to one whose pages cannot be read. Positions are spread
 * evenly, so one tells roughly which leaf it is in. */
static int choose_changes(MDB_cursor *cursor, void *context) {
    struct attempt *attempt = context;
    const struct batch *batch = attempt->batch;
    uint64_t positions_per_leaf = INT64_MAX / larger(attempt->usage.leaf_pages, 1);
    uint64_t last_leaf = UINT64_MAX;
    for (uint64_t bytes = 0;
         attempt->count < batch->count && bytes < batch->budget / TRANSACTIONS_PER_BUDGET;
         attempt->count++) {
        const struct change *change = &batch->changes[attempt->count];
        char room[STORED_KEY_MAX];
        MDB_val key = stored_key(room, change->place, change->key);
        MDB_val old;
        int result = is_known_to_fault(attempt->writer, change->place)
                         ? EIO
                         : mdb_cursor_get(cursor, &key, &old, MDB_SET);
        if (result == MDB_SUCCESS)
            (void)*(volatile const char *)old.mv_data; /* a large record has pages of its own */
        else if (result != MDB_NOTFOUND)
            return result;
        uint64_t leaf = change->place / positions_per_leaf;
        bytes += leaf == last_leaf ? 0 : attempt->usage.page_size;
        bytes += change->record.size ? key.mv_size + change->record.size : 0;
        attempt->stores |= change->record.size > 0 && change->key.size > 0;
        last_leaf = leaf;
    }
    return MDB_SUCCESS;
}

/* Stores must leave the free pages that deletes need, in the file or on the disk. */
static int check_room(const struct attempt *attempt, MDB_txn *transaction) {
    const struct writer *writer = attempt->writer;
    MDB_stat table;
    int result = mdb_stat(transaction, writer->environment->table, &table);
    if (result != MDB_SUCCESS)
        return result;
    uint64_t pages = table.ms_branch_pages + table.ms_leaf_pages + table.ms_overflow_pages;
    uint64_t needed = pages * table.ms_psize + 2 * attempt->batch->budget;
    return needed > attempt->usage.size + file_volume(writer->fd).free ? ENOSPC : MDB_SUCCESS;
}

static bool write_changes(void *context) {
    struct attempt *attempt = context;
    const struct environment *environment = attempt->writer->environment;
    const struct batch *batch = attempt->batch;
    MDB_txn *transaction = NULL;
    int result = mdb_txn_begin(environment->handle, NULL, 0, &transaction);
    for (size_t i = 0; i < attempt->count && result == MDB_SUCCESS; i++) {
        const struct change *change = &batch->changes[i];
        char room[STORED_KEY_MAX];
        MDB_val key = stored_key(room, change->place, change->key);
        MDB_val record = {change->record.size, (char *)change->record.data};
        attempt->position = change->place;
        result = record.mv_size ? mdb_put(transaction, environment->table, &key, &record, 0)
                                : mdb_del(transaction, environment->table, &key, NULL);
        result = result == MDB_NOTFOUND ? MDB_SUCCESS : result;
    }
    attempt->position = 0;
    if (result == MDB_SUCCESS)
        result = lmdb_put_superblock(transaction, environment->table,
                                     attempt->count == batch->count ? batch->final_superblock
                                                                    : batch->superblock);
    if (result == MDB_SUCCESS && attempt->stores)
        result = check_room(attempt, transaction);
    if (result == MDB_SUCCESS)
        result = mdb_txn_commit(transaction);
    else
        mdb_txn_abort(transaction);
    attempt->result = result;
    return true;
}

static int read_nothing(MDB_cursor *cursor, void *context) {
    (void)cursor;
    (void)context;
    return MDB_SUCCESS;
}

/* After it has failed to write its root page, LMDB refuses even reads until it is opened anew. And
 * the pages that the commit added to the file are of no use. */
static void recover(struct writer *writer) {
    struct usage usage;
    if (!environment_read(writer->environment, read_nothing, NULL))
        environment_reopen(writer->environment);
    else if (environment_measure(writer->environment, &usage) &&
             file_size(writer->fd) > (off_t)usage.size)
        (void)!ftruncate(writer->fd, (off_t)usage.size);
}

static bool transact(struct writer *writer, struct attempt *attempt) {
    do {
        if (!sigbus_guard(write_changes, attempt)) {
            writer->faults[writer->fault_count++] = attempt->position;
            environment_reopen(writer->environment);
            return lmdb_succeeded(EIO);
        }
    } while (attempt->result == MDB_MAP_FULL && environment_enlarge_map(writer->environment));
    if (attempt->result != MDB_SUCCESS)
        recover(writer);
    return lmdb_succeeded(attempt->result);
}

bool writer_apply(struct writer *writer, struct batch *batch) {
    struct environment *environment = writer->environment;
    struct attempt attempt = {.writer = writer, .batch = batch};
    errno = EIO;
    bool is_applied =
        writer->fault_count < FAULTS_MAX &&
        (environment->handle || environment_reopen(environment)) &&
        environment_await_readers(environment) &&
        environment_measure(environment, &attempt.usage) &&
        (environment_read(environment, choose_changes, &attempt) || attempt.count > 0) &&
        transact(writer, &attempt);
    batch->count = is_applied ? attempt.count : smaller(larger(attempt.count, 1), batch->count);
    if (is_applied && environment_measure(environment, &attempt.usage))
        writer->size = attempt.usage.size;
    return is_applied;
}
