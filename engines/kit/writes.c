/* The calls that change items. */
#include "writes.h"

#include "reads.h"
#include "record.h"

#include <string.h>

/* One write, over all its tries. */
struct update {
    struct database *database;
    struct entry *entry;
    pc_write *write;
    pc_time flush_time;        /* for a flush; 0 only carries out one that is due */
    uint64_t discard_revision; /* for a discard */
    size_t value_size;         /* for a store */
    uint64_t revision;         /* that a stored entry was given */
    bool needs_room;           /* in the journal */
    bool is_full;              /* it would pass max_size */
};

/* A key's last state, dead or alive. */
struct former {
    struct database *database;
    pc_header header;
    size_t size; /* of its key and record, or 0 if it has no intact one */
    size_t value_size;
    bool is_in_backend;
    bool is_in_memtable; /* if only as a removal */
};

static void note_former(void *context, size_t number, struct bytes key, struct bytes record) {
    struct former *former = context;
    struct bytes value = {0};
    (void)number;
    former->is_in_backend =
        reads_decode_header(former->database, key, record, &former->header, &value);
    former->size = former->is_in_backend ? key.size + record.size : 0;
    former->value_size = value.size;
}

static pc_status find_former(struct database *database, const struct entry *entry,
                             struct former *former) {
    struct bytes key = entry_key(entry);
    struct bytes value = {0};
    const struct entry *older = memtable_find(&database->memtable, key, entry->hash);
    *former = (struct former){.database = database, .is_in_memtable = older != NULL};
    if (older) {
        if (record_decode(entry_record(older), &former->header, &value))
            former->size = key.size + older->record_size;
        former->value_size = value.size;
        former->is_in_backend = older->is_in_backend && former->size > 0;
    } else if (!reads_from_backend(database, &key, 1, note_former, former)) {
        events_fail(&database->events, EVENT_READ_ERROR, "read", strerror(errno));
        return PC_IO_ERROR;
    }
    return PC_OK;
}

/* The caller holds the journal's lock. */
static pc_status append(struct update *update, const struct summary *summary) {
    enum append_result result =
        journal_append(&update->database->journal, update->entry, summary, update->write);
    update->needs_room = result == APPEND_NEEDS_ROOM;
    return result == APPEND_DONE ? PC_OK : PC_IO_ERROR;
}

static void insert(struct update *update) {
    update->entry->references++;
    memtable_insert(&update->database->memtable, update->entry);
}

static bool passes_max_size(const struct database *database, const struct summary *before,
                            const struct summary *after) {
    uint64_t overhead = database->type->record_overhead;
    uint64_t footprint = after->bytes + after->items * overhead;
    return database->bytes_limit && footprint > database->bytes_limit &&
           footprint > before->bytes + before->items * overhead;
}

/* With `needs_former`, a key that was flushed since it was looked up is PC_NOT_FOUND: a flush does
 * not take the keys' locks. */
static pc_status commit(struct update *update, const struct former *former, bool needs_former) {
    struct database *database = update->database;
    struct entry *entry = update->entry;
    const struct summary before = journal_lock(&database->journal);
    struct summary after = before;
    bool was_counted = former->size > 0 && former->header.revision > before.flushed;
    if (was_counted && after.items > 0) {
        after.items--;
        after.bytes -= smaller(former->size, after.bytes);
    }
    if (entry->record_size > 0) {
        after.items++;
        after.bytes += (uint64_t)entry->key_size + entry->record_size;
        update->revision = ++after.revision;
        record_finish(entry_record_room(entry), entry->record_size, entry_key(entry),
                      update->revision);
    }
    pc_status status = PC_NOT_FOUND;
    if (!needs_former || was_counted) {
        /* A file that -M keeps full still takes an expiry for an item that it has. That adds a few
         * bytes, once, which the backend's slack covers. */
        bool is_exempt =
            !database->may_evict && was_counted && update->value_size <= former->value_size;
        update->is_full = !is_exempt && passes_max_size(database, &before, &after);
        status = update->is_full ? PC_NO_MEMORY : append(update, &after);
    }
    journal_unlock(&database->journal);
    if (status == PC_OK) {
        /* The backend may drop a flushed record at any time. */
        entry->is_in_backend = former->is_in_backend && was_counted;
        insert(update);
    }
    return status;
}

/* "It is gone already" must not be said before that is durable. The write that removed or flushed
 * the key may still be deferred or waiting for its sync, or that failed, or its process was killed
 * first. So the removal is written again, and the refusal waits for that. */
static pc_status confirm_absence(struct update *update, const struct former *former) {
    if (!journal_is_behind(&update->database->journal) ||
        (former->size == 0 && !former->is_in_memtable))
        return PC_NOT_FOUND;
    pc_status status = commit(update, former, false);
    return status == PC_OK ? PC_NOT_FOUND : status;
}

static pc_status try_write(struct update *update) {
    struct database *database = update->database;
    pc_condition condition = update->write->condition;
    struct former former;
    pc_status status = find_former(database, update->entry, &former);
    if (status != PC_OK)
        return status;
    bool present = former.size > 0 && !is_dead(&former.header, journal_moment(&database->journal));
    if (!present && update->entry->record_size == 0)
        return confirm_absence(update, &former);
    status = pc_check_condition(update->write, present ? &former.header : NULL);
    if (status == PC_OK)
        status =
            commit(update, &former, condition == PC_IF_PRESENT || condition == PC_IF_UNCHANGED);
    if (status == PC_OK && !present && former.size > 0)
        events_count_removal(&database->events, true, former.header.fetched);
    return status;
}

static pc_status try_discard(struct update *update) {
    struct former former;
    pc_status status = find_former(update->database, update->entry, &former);
    if (status == PC_OK && (former.size == 0 || former.header.revision != update->discard_revision))
        return PC_NOT_FOUND;
    return status == PC_OK ? commit(update, &former, false) : status;
}

static pc_status try_flush(struct update *update) {
    struct database *database = update->database;
    struct summary summary = journal_lock(&database->journal);
    if (update->flush_time > database->host->now(database->host))
        summary.flush_at = update->flush_time;
    else if (update->flush_time != 0)
        summary = (struct summary){.revision = summary.revision, .flushed = summary.revision};
    pc_status status = append(update, &summary);
    journal_unlock(&database->journal);
    return status;
}

static pc_status try_metadata(struct update *update) {
    struct journal *journal = &update->database->journal;
    struct summary summary = journal_lock(journal);
    pc_status status = append(update, &summary);
    journal_unlock(journal);
    if (status == PC_OK)
        insert(update);
    return status;
}

/* Tries under the key's lock, and waits for room without it. Releases the update's entry. */
static pc_status perform(struct update *update, pc_status (*try)(struct update *), bool may_wait) {
    struct database *database = update->database;
    if (!update->entry)
        return PC_NO_MEMORY;
    pthread_mutex_t *lock = memtable_lock_of(&database->memtable, update->entry->hash);
    pc_status status;
    unsigned waits = 0;
    do {
        update->needs_room = false;
        pthread_mutex_lock(lock);
        status = try(update);
        pthread_mutex_unlock(lock);
    } while (update->needs_room && may_wait && journal_await_room(&database->journal, &waits));
    entry_release(update->entry);
    return status;
}

/* With no header, the entry removes the key. */
static struct update update_of(struct database *database, struct bytes key, const pc_header *header,
                               struct bytes value, pc_write *write) {
    struct entry *entry = entry_create(key, memtable_hash(&database->memtable, key),
                                       header ? record_size(header, value.size) : 0);
    if (entry && header)
        record_encode(entry_record_room(entry), header, value);
    return (struct update){
        .database = database, .entry = entry, .write = write, .value_size = value.size};
}

static struct update removal_of(struct database *database, struct bytes key, pc_write *write) {
    return update_of(database, key, NULL, (struct bytes){0}, write);
}

pc_status writes_store(struct database *database, pc_item *item, pc_write *write, bool *is_full) {
    pc_header header = item->header;
    header.last_use = database->host->now(database->host);
    header.group = 0;
    struct update update = update_of(database, (struct bytes){item->key, item->key_size}, &header,
                                     (struct bytes){item->value, item->value_size}, write);
    pc_status status = perform(&update, try_write, true);
    *is_full = update.is_full;
    if (status == PC_OK) {
        header.revision = update.revision;
        header.cas = header.cas ? header.cas : header.revision;
        item->header = header;
    }
    return status;
}

pc_status writes_remove(struct database *database, pc_item *item, pc_write *write) {
    struct update update = removal_of(database, (struct bytes){item->key, item->key_size}, write);
    item->header.group = 0;
    return perform(&update, try_write, true);
}

pc_status writes_discard(struct database *database, struct bytes key, uint64_t revision,
                         bool may_wait) {
    pc_write write = {0};
    struct update update = removal_of(database, key, &write);
    update.discard_revision = revision;
    return perform(&update, try_discard, may_wait);
}

pc_status writes_flush(struct database *database, pc_time when, pc_write *write) {
    struct update update = removal_of(database, METADATA_KEY, write);
    update.flush_time = when > 0 ? when : 1;
    return perform(&update, try_flush, true);
}

struct moment writes_settle_flush(struct database *database, bool may_wait) {
    if (journal_moment(&database->journal).flushed == FLUSH_IS_DUE) {
        pc_write write = {0};
        struct update update = removal_of(database, METADATA_KEY, &write);
        perform(&update, try_flush, may_wait);
    }
    return (struct moment){database->host->now(database->host), database->journal.flushed};
}

pc_status writes_store_metadata(struct database *database, struct bytes value) {
    pc_write write = {0};
    struct update update =
        update_of(database, METADATA_KEY, &(pc_header){.expiry = METADATA_EXPIRY}, value, &write);
    if (update.entry)
        record_finish(entry_record_room(update.entry), update.entry->record_size, METADATA_KEY,
                      METADATA_REVISION);
    return perform(&update, try_metadata, true);
}
