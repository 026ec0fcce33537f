/* The calls that change items. Each looks its key up, appends a frame to the journal, and puts an
 * entry in the overlay, all under the key's lock. */
#include "state.h"

#include <errno.h>
#include <string.h>

/* A key's last state, dead or alive. */
struct former {
    pc_engine *engine;
    pc_header header;
    size_t size; /* of its key and record, or 0 if it has no intact one */
    bool is_in_base;
    bool is_in_overlay; /* if only as a removal */
};

static void note_former(void *context, size_t number, struct bytes key, struct bytes record) {
    struct former *former = context;
    struct bytes value;
    (void)number;
    former->is_in_base = reads_decode(former->engine, key, record, &former->header, &value);
    former->size = former->is_in_base ? key.size + record.size : 0;
}

static pc_status find_former(pc_engine *engine, const struct entry *entry, struct former *former) {
    struct bytes key = entry_key(entry);
    struct bytes value;
    const struct entry *older = overlay_find(&engine->overlay, key, entry->hash);
    *former = (struct former){.engine = engine, .is_in_overlay = older != NULL};
    if (older) {
        if (record_decode(entry_record(older), &former->header, &value))
            former->size = key.size + older->record_size;
        former->is_in_base = older->is_in_base && former->size > 0;
    } else if (!engine->type->read(engine->base, &key, 1, note_former, former)) {
        disk_complain(engine, DISK_READ_ERRORS, "read", strerror(errno));
        return PC_IO_ERROR;
    }
    return PC_OK;
}

void writes_publish_ledger(pc_engine *engine) {
    const struct ledger *ledger = &engine->journal.ledger;
    tally_set(&engine->items, ledger->items);
    tally_set(&engine->bytes, ledger->bytes);
    tally_set(&engine->journal_bytes, engine->journal.end);
    if (engine->flushed != ledger->flushed) {
        engine->flushed = ledger->flushed;
        engine->sweep_at = 0;
    }
    if (engine->flush_at != ledger->flush_at)
        engine->flush_at = ledger->flush_at;
}

/* The ledger as it is now, with a flush that is due carried out. The caller holds the lock. */
static struct ledger present_ledger(const pc_engine *engine) {
    struct ledger ledger = engine->journal.ledger;
    if (ledger.flush_at && ledger.flush_at <= engine->host->now(engine->host))
        return (struct ledger){.revision = ledger.revision, .flushed = ledger.revision};
    return ledger;
}

/* The caller holds the lock. */
static pc_status append(pc_engine *engine, struct entry *entry, const struct ledger *ledger,
                        pc_write *write) {
    struct journal *journal = &engine->journal;
    uint64_t before = journal->end;
    uint64_t enough = engine->journal_limit / 2;
    if (!journal_append(journal, entry, ledger)) {
        disk_complain(engine, DISK_WRITE_ERRORS, "write the journal of", strerror(errno));
        return PC_IO_ERROR;
    }
    writes_publish_ledger(engine);
    if (before < enough && journal->end >= enough)
        pthread_cond_signal(&engine->keeper_needed);
    if (engine->setup.sync) {
        write->ticket = ++journal->ticket;
        pthread_cond_signal(&engine->syncer_needed);
    }
    return PC_OK;
}

static uint64_t footprint(const pc_engine *engine, const struct ledger *ledger) {
    return ledger->bytes + ledger->items * engine->type->record_overhead;
}

/* Gives a stored entry its revision, in *revision too. PC_NO_MEMORY means past max_size. */
static pc_status commit(pc_engine *engine, struct entry *entry, const struct former *former,
                        pc_write *write, uint64_t *revision) {
    pthread_mutex_lock(&engine->journal.lock);
    struct ledger ledger = present_ledger(engine);
    uint64_t before = footprint(engine, &ledger);
    bool was_counted = former->size > 0 && former->header.revision > ledger.flushed;
    /* A flush does not take the keys' locks, and may have come since the condition was checked. */
    bool vanished =
        !was_counted && (write->condition == PC_IF_PRESENT || write->condition == PC_IF_UNCHANGED);
    if (was_counted && ledger.items > 0) {
        ledger.items--;
        ledger.bytes -= former->size < ledger.bytes ? former->size : ledger.bytes;
    }
    if (entry->record_size > 0) {
        ledger.items++;
        ledger.bytes += (uint64_t)entry->key_size + entry->record_size;
        *revision = ++ledger.revision;
        record_finish(entry_record_room(entry), entry->record_size, entry_key(entry), *revision);
    }
    uint64_t after = footprint(engine, &ledger);
    pc_status status = vanished ? PC_NOT_FOUND
                       : engine->bytes_limit && after > engine->bytes_limit && after > before
                           ? PC_NO_MEMORY
                           : append(engine, entry, &ledger, write);
    pthread_mutex_unlock(&engine->journal.lock);
    if (status == PC_OK) {
        /* The base may drop a flushed record at any time. */
        entry->is_in_base = former->is_in_base && was_counted;
        entry->references++;
        overlay_insert(&engine->overlay, entry);
    }
    return status;
}

/* Slows writers to the keeper's pace, which bounds both memory and the time to recover. If the
 * keeper cannot write, waiting would not end, so the write fails instead. */
static pc_status await_room(pc_engine *engine) {
    if (tally_get(&engine->journal_bytes) < engine->journal_limit)
        return PC_OK;
    pthread_mutex_lock(&engine->journal.lock);
    while (engine->journal.end >= engine->journal_limit && !engine->keeper_failing)
        pthread_cond_wait(&engine->keeper_moved, &engine->journal.lock);
    bool has_room = engine->journal.end < engine->journal_limit;
    pthread_mutex_unlock(&engine->journal.lock);
    if (!has_room)
        tally_add(&engine->events[DISK_WRITE_ERRORS], 1);
    return has_room ? PC_OK : PC_IO_ERROR;
}

/* "It is gone already" must not be said before that is durable. The write that removed or flushed
 * the key may be waiting for its sync, or its sync failed, or came from a process that was killed
 * first. So the removal is written again, and the refusal waits for that. */
static pc_status confirm_absence(pc_engine *engine, struct entry *entry,
                                 const struct former *former, pc_write *write) {
    if (!engine->setup.sync || (former->size == 0 && !former->is_in_overlay))
        return PC_NOT_FOUND;
    pc_write again = {.condition = PC_ALWAYS};
    pc_status status = commit(engine, entry, former, &again, &(uint64_t){0});
    write->ticket = again.ticket;
    return status == PC_OK ? PC_NOT_FOUND : status;
}

static pc_status write_entry(pc_engine *engine, struct entry *entry, pc_write *write,
                             uint64_t *revision) {
    pthread_mutex_t *lock = overlay_lock_of(&engine->overlay, entry->hash);
    struct former former;
    pc_status status = await_room(engine);
    if (status != PC_OK)
        return status;
    pthread_mutex_lock(lock);
    status = find_former(engine, entry, &former);
    bool present = former.size > 0 && !is_dead(&former.header, moment_now(engine));
    if (status == PC_OK)
        status = !present && entry->record_size == 0
                     ? confirm_absence(engine, entry, &former, write)
                     : pc_check_condition(write, present ? &former.header : NULL);
    if (status == PC_OK)
        status = commit(engine, entry, &former, write, revision);
    pthread_mutex_unlock(lock);
    return status;
}

static struct entry *entry_for(const pc_engine *engine, struct bytes key, size_t record_size) {
    return entry_create(key, disk_hash(engine, key), record_size);
}

bool disk_size_ok(pc_engine *engine, uint32_t key_size, uint32_t value_size) {
    return key_size <= engine->type->key_max &&
           (!engine->bytes_limit ||
            (uint64_t)key_size + value_size + RECORD_HEADER_MAX + engine->type->record_overhead <=
                engine->bytes_limit);
}

pc_status disk_store(pc_engine *engine, pc_item *item, pc_write *write) {
    if (write->flags)
        return PC_UNSUPPORTED;
    if (!disk_size_ok(engine, item->key_size, item->value_size))
        return PC_TOO_LARGE;
    pc_header header = item->header;
    header.last_use = engine->host->now(engine->host);
    header.group = 0;
    struct entry *entry = entry_for(engine, (struct bytes){item->key, item->key_size},
                                    record_size(&header, item->value_size));
    if (!entry)
        return PC_NO_MEMORY;
    record_encode(entry_record_room(entry), &header, (struct bytes){item->value, item->value_size});
    pc_status status;
    while ((status = write_entry(engine, entry, write, &header.revision)) == PC_NO_MEMORY &&
           (status = sweep_make_room(engine)) == PC_OK)
        continue;
    entry_release(entry);
    if (status == PC_OK) {
        header.cas = header.cas ? header.cas : header.revision;
        item->header = header;
        sweep_note_expiry(engine, header.expiry);
    }
    return status;
}

pc_status disk_remove(pc_engine *engine, pc_item *item, pc_write *write) {
    if (write->flags)
        return PC_UNSUPPORTED;
    if (item->key_size > engine->type->key_max)
        return PC_NOT_FOUND;
    struct entry *entry = entry_for(engine, (struct bytes){item->key, item->key_size}, 0);
    if (!entry)
        return PC_NO_MEMORY;
    item->header.group = 0;
    pc_status status = write_entry(engine, entry, write, &(uint64_t){0});
    entry_release(entry);
    return status;
}

pc_status writes_discard(pc_engine *engine, struct bytes key, uint64_t revision) {
    struct entry *entry = entry_for(engine, key, 0);
    struct former former;
    if (!entry)
        return PC_NO_MEMORY;
    pthread_mutex_t *lock = overlay_lock_of(&engine->overlay, entry->hash);
    pthread_mutex_lock(lock);
    pc_status status = find_former(engine, entry, &former);
    if (status == PC_OK)
        status =
            former.size == 0 || former.header.revision != revision
                ? PC_NOT_FOUND
                : commit(engine, entry, &former, &(pc_write){.condition = PC_ALWAYS}, &revision);
    pthread_mutex_unlock(lock);
    entry_release(entry);
    return status;
}

/* With a `when` of 0, only carries out a flush that is due. */
static pc_status write_flush(pc_engine *engine, pc_time when, pc_write *write) {
    struct entry *entry = entry_create((struct bytes){"", 0}, 0, 0);
    if (!entry)
        return PC_NO_MEMORY;
    pthread_mutex_lock(&engine->journal.lock);
    struct ledger ledger = present_ledger(engine);
    if (when > engine->host->now(engine->host))
        ledger.flush_at = when;
    else if (when != 0)
        ledger = (struct ledger){.revision = ledger.revision, .flushed = ledger.revision};
    pc_status status = append(engine, entry, &ledger, write);
    pthread_mutex_unlock(&engine->journal.lock);
    entry_release(entry);
    return status;
}

void writes_catch_up(pc_engine *engine) {
    if (moment_now(engine).flushed == UINT64_MAX)
        write_flush(engine, 0, &(pc_write){0});
}

pc_status disk_flush(pc_engine *engine, pc_time when, pc_write *write) {
    if (write->flags)
        return PC_UNSUPPORTED;
    pc_status status = await_room(engine);
    return status == PC_OK ? write_flush(engine, when > 0 ? when : 1, write) : status;
}
