/* Transactions on the database that is being served. */
#include "cabinet.h"

#include "kit/sigbus.h"

/* Readers get their turn after so many changes, or bytes. */
enum { GROUP_CHANGES = 32, GROUP_BYTES = 128 << 10 };

void transaction_lock(struct transaction *transaction) {
    if (!transaction->is_locked)
        rwlock_write(&transaction->cabinet->readers);
    transaction->is_locked = true;
}

void transaction_unlock(struct transaction *transaction) {
    if (transaction->is_locked)
        rwlock_release(&transaction->cabinet->readers);
    transaction->is_locked = false;
}

bool transaction_look_up(struct transaction *transaction, struct bytes key, struct lookup *lookup) {
    const struct backend_setup *setup = transaction->cabinet->setup;
    struct table *table = transaction->cabinet->table;
    if (!table_look_up(table, key, lookup))
        return false;
    if (!lookup->needs_repair)
        return true;
    transaction_lock(transaction);
    if (!table_repair(table, lookup->bucket)) {
        transaction->error = errno;
        return false;
    }
    setup->host->log(setup->host, PC_LOG_ERROR,
                     "warning: repaired a damaged bucket of %s; a few items may be lost",
                     setup->path);
    return table_look_up(table, key, lookup);
}

struct run {
    struct transaction transaction;
    transaction_work *work;
    void *context;
};

static bool run_work(void *context) {
    struct run *run = context;
    struct transaction *transaction = &run->transaction;
    struct table *table = transaction->cabinet->table;
    pager_begin(&table->pager);
    run->work(transaction, run->context);
    if (transaction->is_needed || table->pager.dirty_bytes > 0)
        table_finish(table, transaction->superblock);
    errno = transaction->cabinet->log.lacks_memory ? ENOMEM : transaction->error;
    return errno == 0;
}

bool cabinet_transact(struct cabinet *cabinet, const struct superblock *superblock,
                      transaction_work *work, void *context) {
    struct table *table = cabinet->table;
    struct run run = {{.cabinet = cabinet, .superblock = superblock}, work, context};
    struct layout before = table->layout;
    /* Until a rebuilt file's name is durable, a power cut would bring the old file back. */
    if (cabinet->is_name_unsynced && !file_sync_folder(cabinet->setup->path))
        return false;
    cabinet->is_name_unsynced = false;
    bool is_ready = sigbus_guard(run_work, &run);
    int error = errno;
    if (!is_ready) {
        transaction_lock(&run.transaction);
        pager_roll_back(&table->pager);
        before.map = table->layout.map;
        table->layout = before;
        free_space_forget(&table->free_space);
    }
    transaction_unlock(&run.transaction);
    cabinet->size = table->layout.size;
    errno = error;
    return is_ready;
}

bool cabinet_commit(struct cabinet *cabinet) {
    struct table *table = cabinet->table;
    bool has_shrunk = table->pager.dirty_bytes > 0 && table->layout.size < cabinet->log.old_size;
    if (!pager_commit(&table->pager))
        return false;
    free_space_commit(&table->free_space);
    if (has_shrunk)
        pager_trim(&table->pager, table->layout.size);
    return true;
}

struct applying {
    const struct batch *batch;
    uint64_t limit;
    size_t taken;
    int error; /* of the change after those */
};

/* Brings the pages of the next few changes in from the disk while the readers can still read, and
 * returns where those changes end. */
static size_t read_ahead(const struct table *table, const struct applying *applying) {
    const struct batch *batch = applying->batch;
    size_t end = applying->taken;
    for (uint64_t bytes = 0;
         end < batch->count && end < applying->taken + GROUP_CHANGES && bytes < GROUP_BYTES;
         end++) {
        struct lookup lookup;
        if (table_look_up(table, batch->changes[end].key, &lookup) &&
            lookup.node.record.size > table->pager.page_size / 4)
            table_is_intact(&lookup.node);
        bytes += larger(batch->changes[end].record.size, lookup.node.record.size);
    }
    return end;
}

static bool grow(struct transaction *transaction, const struct change *change, uint64_t limit) {
    struct table *table = transaction->cabinet->table;
    uint64_t size = layout_node_size(change->key, change->record);
    transaction_unlock(transaction);
    errno = EFBIG;
    if (table->layout.size + size > limit ||
        !table_grow(table, size,
                    transaction->cabinet->setup->max_size ? transaction->cabinet->setup->max_size
                                                          : UINT64_MAX))
        return false;
    transaction_lock(transaction);
    return table_remap(table);
}

static bool apply_one(struct transaction *transaction, const struct change *change,
                      uint64_t limit) {
    struct lookup lookup;
    while (transaction_look_up(transaction, change->key, &lookup)) {
        if (table_change(transaction->cabinet->table, &lookup, change->record))
            return true;
        if (!grow(transaction, change, limit))
            break;
    }
    return false;
}

static void apply_changes(struct transaction *transaction, void *context) {
    struct applying *applying = context;
    const struct batch *batch = applying->batch;
    const struct table *table = transaction->cabinet->table;
    for (size_t group_end = 0;
         applying->taken < batch->count && table->pager.dirty_bytes < batch->budget;
         applying->taken++) {
        if (applying->taken == group_end) {
            transaction_unlock(transaction);
            group_end = read_ahead(table, applying);
            transaction_lock(transaction);
        }
        if (!apply_one(transaction, &batch->changes[applying->taken], applying->limit)) {
            applying->error = errno;
            return;
        }
    }
    transaction->is_needed = applying->taken == batch->count;
    if (transaction->is_needed)
        transaction->superblock = batch->final_superblock;
}

/* A change that fails cleanly ends the transaction before it. */
bool cabinet_apply(struct cabinet *cabinet, struct batch *batch, uint64_t limit) {
    struct applying applying = {.batch = batch, .limit = limit};
    bool is_ready = cabinet_transact(cabinet, batch->superblock, apply_changes, &applying);
    if (is_ready &&
        (applying.taken > 0 || !applying.error || cabinet->table->pager.dirty_bytes > 0)) {
        batch->count = applying.taken;
        return true;
    }
    errno = is_ready ? applying.error : errno;
    batch->count = smaller(applying.taken + 1, batch->count);
    return false;
}

bool cabinet_replace(struct cabinet *cabinet, struct table *draft, const char *draft_path,
                     const struct superblock *superblock) {
    struct table *old = cabinet->table;
    char commits[8];
    /* Two more, so that no log of the old file fits the new one. */
    if (!file_read(old->fd, commits, sizeof commits, AT_COMMITS) ||
        !table_install(draft, &cabinet->log, superblock, get_number(commits, 8) + 2, draft_path,
                       cabinet->setup->path))
        return false;
    cabinet->is_name_unsynced = !file_sync_folder(cabinet->setup->path);
    rwlock_write(&cabinet->readers);
    cabinet->numbering += draft->layout.bucket_count != old->layout.bucket_count;
    cabinet->table = draft;
    rwlock_release(&cabinet->readers);
    cabinet->size = draft->layout.size;
    table_close(old);
    return true;
}
