/* The calls that change an item. */
#include "writes.h"

#include "flush.h"
#include "log_sync.h"
#include "lookup.h"

/* What the key has now. A hot copy outlasts its evicted record for a moment, so an item can be
 * present without an entry; and an entry's record can be damaged or expired. */
struct former {
    bool has_entry, is_present, is_hot, has_expired;
    struct entry entry;
    pc_header header;
    uint64_t flushes;
};

/* One write, over all its tries. */
struct update {
    struct database *database;
    pc_write *write;
    struct log_record record;
    uint64_t hash;
    pc_time now;
    struct former former;
    struct demand demand;
    enum { DONE, CHANGED_MEANWHILE, NEEDS_SPACE } outcome;
};

static pc_status read_former(struct update *update) {
    struct former *former = &update->former;
    struct found found;
    pc_status status =
        lookup_key(update->database, update->record.key, update->hash, false, &found);
    former->has_entry = status == PC_OK || found.is_damaged;
    former->entry = found.location.entry;
    if (status == PC_OK) {
        former->header = found.block->record.header;
        former->has_expired = pc_expired(&former->header, update->now);
        former->is_present = !former->has_expired;
        staging_forget(&update->database->staging, found.block);
        block_release(found.block);
    }
    return status == PC_NOT_FOUND ? PC_OK : status;
}

/* A hot key has a record. If only one has its hash, that need not be read. */
static pc_status find_former(struct update *update) {
    struct database *database = update->database;
    struct former *former = &update->former;
    struct bytes key = update->record.key;
    struct location candidates[CANDIDATES_MAX];
    bool is_plain_set = update->record.type == RECORD_ITEM && update->write->condition == PC_ALWAYS;
    *former = (struct former){.flushes = database->flushes};
    unsigned count = table_find(&database->table, update->hash, candidates);
    if (count == 0 && is_plain_set)
        return PC_OK;
    former->is_present = former->is_hot =
        tier_peek(database->hot, key.data, key.size, &former->header);
    if (count > 1 ||
        (count == 1 && !former->is_hot && !(is_plain_set && writes_are_blind(database))))
        return read_former(update);
    former->has_entry = count == 1;
    if (former->has_entry)
        former->entry = candidates[0].entry;
    return PC_OK;
}

/* A key that is seldom written would only add a delete to the log on its way through the ring. */
static bool suits_write_back(const struct update *update) {
    const struct write_back *buffer = &update->database->write_back;
    const struct former *former = &update->former;
    pc_time written_at = (pc_time)(former->header.revision >> REVISION_TIME_SHIFT);
    return buffer->ring && !buffer->pauses && update->record.type == RECORD_ITEM &&
           !log_record_is_large(&update->record) &&
           (!former->has_entry || is_in_write_back(former->entry.address) ||
            (former->is_hot && update->now - written_at < WRITE_BACK_SECONDS));
}

/* The next four need the log's lock. */
static bool former_still_holds(struct update *update) {
    struct former *former = &update->former;
    struct record_id record = {update->hash, former->entry.address};
    return former->flushes == update->database->flushes &&
           (!former->has_entry || table_get(&update->database->table, record, &former->entry));
}

static uint64_t address_in_log(const struct former *former) {
    return former->has_entry && !is_in_write_back(former->entry.address) ? former->entry.address
                                                                         : 0;
}

/* Makes sure that the log has no live record of the key, before the client is answered. */
static bool log_absence(struct update *update) {
    struct log *log = &update->database->log;
    struct log_record record = {RECORD_DELETE, update->record.key,
                                .replaces = address_in_log(&update->former)};
    return record.replaces ? log_append_write(log, &record, update->write)
                           : log_cover_refusal(log, update->write);
}

static pc_status append(struct update *update, bool to_write_back) {
    struct database *database = update->database;
    const struct former *former = &update->former;
    const struct entry *replaced = former->has_entry ? &former->entry : NULL;
    struct entry fresh = {update->hash, 0, update->demand.size, former->entry.uses};
    if (update->record.type == RECORD_DELETE || to_write_back) {
        if (!log_absence(update))
            return PC_IO_ERROR;
        update->record.replaces = 0;
        fresh.address = to_write_back ? write_back_put(&database->write_back, &update->record) : 0;
    } else {
        update->record.replaces = address_in_log(former);
        fresh.address = log_append_write(&database->log, &update->record, update->write);
        if (!fresh.address)
            return PC_IO_ERROR;
    }
    table_replace(&database->table, replaced, fresh.address ? &fresh : NULL);
    return PC_OK;
}

/* Needs the log's lock. Look at the outcome first. */
static pc_status commit(struct update *update, uint64_t cas) {
    struct database *database = update->database;
    const struct former *former = &update->former;
    struct demand *demand = &update->demand;
    pc_header *header = &update->record.header;
    if (!demand->is_delete) {
        header->revision = log_next_revision(&database->log, update->now);
        header->cas = cas ? cas : header->revision;
        header->last_use = update->now;
    }
    demand->size = log_record_size(&update->record);
    demand->growth = (int64_t)demand->size - (former->has_entry ? former->entry.size : 0);
    demand->adds_key = !former->has_entry;
    bool to_write_back = suits_write_back(update);
    if ((!demand->is_delete || address_in_log(former)) && !space_admits(&database->space, demand))
        update->outcome = NEEDS_SPACE;
    else if (to_write_back && !write_back_make_room(&database->write_back, demand->size))
        return PC_IO_ERROR;
    else if (!former_still_holds(update))
        update->outcome = CHANGED_MEANWHILE;
    else if (!demand->is_delete && demand->adds_key &&
             !table_reserve(&database->table, update->hash))
        return PC_NO_MEMORY;
    return update->outcome == DONE ? append(update, to_write_back) : PC_OK;
}

/* Needs the key's lock. A delete removes what is left of an absent item too. */
static pc_status try_write(struct update *update, uint64_t cas) {
    struct database *database = update->database;
    const struct former *former = &update->former;
    bool is_delete = update->demand.is_delete;
    pc_status status = find_former(update);
    if (status != PC_OK)
        return status;
    pc_status verdict =
        is_delete && !former->is_present
            ? PC_NOT_FOUND
            : pc_check_condition(update->write, former->is_present ? &former->header : NULL);
    bool changes = verdict == PC_OK || (is_delete && !former->is_present && former->has_entry);
    pthread_mutex_lock(&database->log.lock);
    if (changes)
        status = commit(update, cas);
    else if (!log_cover_refusal(&database->log, update->write))
        status = PC_IO_ERROR;
    pthread_mutex_unlock(&database->log.lock);
    if (status != PC_OK || update->outcome != DONE || !changes)
        return status == PC_OK ? verdict : status;
    pc_item item = log_record_item(&update->record);
    if (is_delete)
        tier_remove(database->hot, item.key, item.key_size);
    else
        tier_put(database->hot, &item);
    if (former->has_expired)
        events_count_removal(&database->counts.events, true, former->header.fetched);
    return verdict;
}

/* It waits for the disk or for room without the key's lock. */
static pc_status perform(struct update *update) {
    struct database *database = update->database;
    uint64_t cas = update->record.header.cas;
    update->hash = hash_of(&database->file, update->record.key);
    if (log_writers_must_wait(&database->log))
        log_catch_up(&database->log);
    for (;;) {
        update->now = database_now(database);
        update->outcome = DONE;
        if (!flush_catch_up(database, update->now))
            return PC_IO_ERROR;
        pthread_mutex_lock(key_lock(database, update->hash));
        pc_status status = try_write(update, cas);
        pthread_mutex_unlock(key_lock(database, update->hash));
        budget_follow_keydir(&database->budget);
        if (update->outcome == DONE)
            return status;
        status =
            update->outcome == NEEDS_SPACE ? space_await(&database->space, &update->demand) : PC_OK;
        if (status != PC_OK)
            return status;
    }
}

pc_status writes_store(struct database *database, pc_item *item, pc_write *write) {
    struct bytes value = {item->value, item->value_size};
    struct update update = {database, write,
                            .record = {RECORD_ITEM, key_of(item), value,
                                       .value_checksum = log_record_sum_value(value),
                                       .header = item->header}};
    update.record.header.group = 0;
    pc_status status = perform(&update);
    space_end_demand(&database->space, &update.demand);
    if (status == PC_OK) {
        item->header = update.record.header;
        counts_add(&database->counts, COUNT_BYTES_STORED, (uint64_t)item->key_size + value.size);
    }
    return status;
}

pc_status writes_remove(struct database *database, pc_item *item, pc_write *write) {
    struct update update = {database, write, .record = {RECORD_DELETE, key_of(item)},
                            .demand.is_delete = true};
    item->header.group = 0;
    pc_status status = perform(&update);
    space_end_demand(&database->space, &update.demand);
    return status;
}
