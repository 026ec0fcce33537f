/* Emptying one segment. Records are taken in batches, so that writers never wait long. */
#include "clean.h"

#include "fetch.h"

#include <sched.h>

enum { BATCH = 64, BATCH_BYTES = 64 << 10 };

/* A record of the batch, and what becomes of it. */
struct candidate {
    struct scanned scanned;
    uint64_t hash;
    struct entry entry;
    bool is_hot; /* and has been read there */
    enum { LEAVE, MOVE, EXPIRE, EVICT, DISCARD } fate;
};

struct cleaning {
    struct database *database;
    struct scan *scan;
    uint64_t *may_spare;
    enum cleaning_kind kind;
    pc_time now;
    struct cleaning_result result;
    size_t count, drop_count;
    struct candidate batch[BATCH];
    struct record_id drops[DROPS_MAX];
};

/* ---- With the log's lock. The segments cannot change then, so the table's is not needed. ---- */

/* Starting a segment may waste the end of the last. */
static bool has_room(const struct cleaning *cleaning, uint32_t size) {
    const struct log *log = &cleaning->database->log;
    uint64_t untouched = cleaning->kind == CLEAN_EXPIRED ? segment_room(&log->table->segments) : 0;
    return log_room(log) >=
           untouched + size + (log->table->segments.free_count ? RECORD_HEAD_MAX : 0);
}

static bool log_drops(struct cleaning *cleaning) {
    size_t count = cleaning->drop_count;
    cleaning->drop_count = 0;
    return count == 0 || (has_room(cleaning, (uint32_t)count * DROP_SIZE + 2 * RECORD_END_SIZE) &&
                          log_drop(&cleaning->database->log, cleaning->drops, count));
}

static bool add_drop(struct cleaning *cleaning, struct record_id drop) {
    cleaning->drops[cleaning->drop_count++] = drop;
    return cleaning->drop_count < DROPS_MAX || log_drops(cleaning);
}

/* Logs again that a record is dead, unless it has left the file or is about to. If its slot now
 * holds a later position, it has left. If it is live, the record that named it was torn. */
static bool pass_on(struct cleaning *cleaning, struct record_id dead, uint64_t named_at) {
    struct database *database = cleaning->database;
    const struct segments *segments = &database->table.segments;
    uint64_t sequence = segments_sequence_at(segments, dead.address);
    struct entry entry;
    if (dead.address == 0 || sequence < database->first_sequence ||
        sequence == cleaning->scan->header.sequence ||
        position_of(sequence, address_offset(segments, dead.address)) >= named_at ||
        table_get(&database->table, dead, &entry))
        return true;
    return add_drop(cleaning, dead);
}

static bool pass_on_all(struct cleaning *cleaning, const struct candidate *candidate) {
    const struct scanned *scanned = &candidate->scanned;
    const struct log_record *record = &scanned->record;
    if (record->type != RECORD_DROPS || !scanned->is_intact)
        return pass_on(cleaning, (struct record_id){candidate->hash, record->replaces},
                       scanned->position);
    for (size_t at = 0; at < record->value.size; at += DROP_SIZE)
        if (!pass_on(cleaning, drop_decode(record->value.data + at), scanned->position))
            return false;
    return true;
}

static bool move(struct cleaning *cleaning, const struct candidate *candidate) {
    struct database *database = cleaning->database;
    struct log_record record = candidate->scanned.record;
    struct entry moved = candidate->entry;
    record.replaces = moved.address;
    moved.address = has_room(cleaning, moved.size) ? log_append(&database->log, &record) : 0;
    if (!moved.address)
        return false;
    if (cleaning->kind == CLEAN_EVICT) /* the reads of a hot copy are not counted one by one */
        moved.uses = (uint8_t)(moved.uses > 1 ? moved.uses - 1 : candidate->is_hot);
    table_replace(&database->table, &candidate->entry, &moved);
    counts_add(&database->counts, COUNT_ITEMS_MOVED, 1);
    return true;
}

static bool carry_out(struct cleaning *cleaning, struct candidate *candidate) {
    struct record_id own = {candidate->hash, candidate->scanned.address};
    if (candidate->fate != LEAVE && !table_get(&cleaning->database->table, own, &candidate->entry))
        candidate->fate = LEAVE;
    if (cleaning->kind != CLEAN_EXPIRED && !pass_on_all(cleaning, candidate))
        return false;
    return candidate->fate == LEAVE ||
           (candidate->fate == MOVE ? move(cleaning, candidate) : add_drop(cleaning, own));
}

/* ---- Without it ---- */

static void note_removal(struct cleaning *cleaning, const struct candidate *candidate) {
    struct database *database = cleaning->database;
    const struct log_record *record = &candidate->scanned.record;
    pc_header hot;
    cleaning->result.has_dropped = true;
    if (candidate->fate != DISCARD)
        events_count_removal(&database->counts.events, candidate->fate == EXPIRE,
                             record->header.fetched || candidate->entry.uses > 0);
    if (candidate->fate == EXPIRE)
        return;
    if (candidate->fate == EVICT) {
        counts_add(&database->counts, COUNT_BYTES_EVICTED, candidate->entry.size);
        pc_report_eviction(database->host, &(pc_item){sizeof(pc_item), .key = record->key.data,
                                                      .key_size = (uint32_t)record->key.size,
                                                      .value_size = (uint32_t)record->value.size,
                                                      .header = record->header});
    }
    pthread_mutex_lock(key_lock(database, candidate->hash));
    if (tier_peek(database->hot, record->key.data, record->key.size, &hot) &&
        hot.revision == record->header.revision)
        tier_remove(database->hot, record->key.data, record->key.size);
    pthread_mutex_unlock(key_lock(database, candidate->hash));
}

/* An item is worth another round of the log if it was read in this one, from the disk or from
 * memory. */
static bool is_spared(struct cleaning *cleaning, struct candidate *candidate) {
    struct database *database = cleaning->database;
    struct bytes key = candidate->scanned.record.key;
    pc_header hot;
    candidate->is_hot = tier_peek(database->hot, key.data, key.size, &hot) && hot.fetched;
    if (candidate->entry.size > *cleaning->may_spare ||
        (candidate->entry.uses == 0 && !candidate->is_hot))
        return false;
    *cleaning->may_spare -= candidate->entry.size;
    return true;
}

static void choose_fate(struct cleaning *cleaning, struct candidate *candidate) {
    const struct scanned *scanned = &candidate->scanned;
    bool has_expired = pc_expired(&scanned->record.header, cleaning->now);
    if (!scanned->is_intact || scanned->record.type != RECORD_ITEM ||
        (cleaning->kind == CLEAN_EXPIRED && !has_expired) ||
        !table_get(&cleaning->database->table,
                   (struct record_id){candidate->hash, scanned->address}, &candidate->entry))
        candidate->fate = LEAVE;
    else if (has_expired)
        candidate->fate = EXPIRE;
    else
        candidate->fate =
            cleaning->kind == CLEAN_MOVE || is_spared(cleaning, candidate) ? MOVE : EVICT;
}

static struct location locate(struct database *database, const struct entry *entry) {
    pthread_mutex_lock(&database->table.lock);
    struct location location = table_locate(&database->table, entry);
    pthread_mutex_unlock(&database->table.lock);
    return location;
}

/* Checks the value of a record that is to move, and reads it into *block if it goes on in another
 * segment. Only the last record of a batch can do that. */
static bool find_value(struct cleaning *cleaning, struct candidate *candidate,
                       struct block **block) {
    struct database *database = cleaning->database;
    struct log_record *record = &candidate->scanned.record;
    enum fetch_result result = FETCH_OK;
    if (!candidate->scanned.is_whole) {
        struct location location = locate(database, &candidate->entry);
        result = fetch_quietly(database, &location, true, block);
        if (result == FETCH_BAD_SECTOR)
            result = fetch_quietly(database, &location, true, block);
        if (result == FETCH_OK)
            record->value = (*block)->record.value;
    } else if (!log_record_value_is_intact(record)) {
        result = FETCH_DAMAGED;
    }
    fetch_report(database, result, candidate->scanned.address);
    if (result != FETCH_OK)
        candidate->fate = DISCARD;
    return result != FETCH_FAILED && result != FETCH_NO_MEMORY;
}

static bool finish_batch(struct cleaning *cleaning) {
    struct database *database = cleaning->database;
    struct candidate *const end = cleaning->batch + cleaning->count;
    struct block *block = NULL;
    uint64_t hashes[BATCH];
    bool is_done = true;
    for (size_t i = 0; i < cleaning->count; i++)
        hashes[i] = cleaning->batch[i].hash =
            hash_of(&database->file, cleaning->batch[i].scanned.record.key);
    table_prefetch(&database->table, hashes, cleaning->count);
    cleaning->count = 0;
    for (struct candidate *each = cleaning->batch; is_done && each < end; each++) {
        choose_fate(cleaning, each);
        is_done = each->fate != MOVE || find_value(cleaning, each, &block);
    }
    pthread_mutex_lock(&database->log.lock);
    struct candidate *stop = cleaning->batch;
    while (is_done && stop < end)
        is_done = carry_out(cleaning, stop++);
    is_done = is_done && log_drops(cleaning);
    pthread_mutex_unlock(&database->log.lock);
    for (struct candidate *each = cleaning->batch; each < stop; each++)
        if (each->fate > MOVE &&
            (is_done ||
             !table_get(&database->table, (struct record_id){each->hash, each->scanned.address},
                        &each->entry)))
            note_removal(cleaning, each);
    block_release(block);
    sched_yield();
    return is_done;
}

/* The record that reaches into the segment is not intact without it, so it is treated as its own.
 * If its head is lost, drop_leftovers finds its entry. */
static bool clean_carried(struct cleaning *cleaning) {
    struct database *database = cleaning->database;
    const struct segment_header *header = &cleaning->scan->header;
    const struct segments *segments = &database->table.segments;
    pthread_mutex_lock(&database->table.lock);
    bool exists =
        header->carried_sequence >= database->first_sequence &&
        segments_sequence_at(segments, header->carried_address) == header->carried_sequence;
    pthread_mutex_unlock(&database->table.lock);
    if (!exists)
        return true;
    struct entry entry = {.address = header->carried_address};
    entry.size = (uint32_t)smaller(RECORD_HEAD_MAX,
                                   segment_end(segments) - address_offset(segments, entry.address));
    struct location location = locate(database, &entry);
    struct block *head;
    enum fetch_result result = fetch_quietly(database, &location, false, &head);
    if (result != FETCH_OK)
        return result == FETCH_DAMAGED || result == FETCH_BAD_SECTOR;
    cleaning->batch[cleaning->count++].scanned =
        (struct scanned){head->record, entry.address, location.position, .is_intact = true};
    bool is_done = finish_batch(cleaning);
    block_release(head);
    return is_done;
}

static bool clean_records(struct cleaning *cleaning) {
    uint64_t bytes = 0;
    while (scan_next(cleaning->scan, &cleaning->batch[cleaning->count].scanned)) {
        const struct scanned *scanned = &cleaning->batch[cleaning->count++].scanned;
        cleaning->result.has_met_damage |=
            !scanned->is_intact && cleaning->scan->next < cleaning->scan->end;
        bytes += scanned->size;
        if (cleaning->count < BATCH && bytes < BATCH_BYTES)
            continue;
        if (!finish_batch(cleaning))
            return false;
        bytes = 0;
    }
    return finish_batch(cleaning);
}

static uint64_t live_in(struct database *database, uint32_t slot) {
    pthread_mutex_lock(&database->table.lock);
    uint64_t live = database->table.segments.by_slot[slot].live;
    pthread_mutex_unlock(&database->table.lock);
    return live;
}

static bool touches_segment(const struct cleaning *cleaning, const struct location *location) {
    const struct segment_header *header = &cleaning->scan->header;
    uint64_t sequence = position_sequence(location->position);
    return sequence == header->sequence || (sequence == header->carried_sequence &&
                                            location->entry.address == header->carried_address);
}

/* Entries whose records were too damaged to be recognized can only be found in the keydir. */
static bool drop_leftovers(struct cleaning *cleaning) {
    struct database *database = cleaning->database;
    bool is_done = true;
    for (uint64_t hash = 0; is_done && hash >> HASH_BITS == 0;) {
        struct location found[BATCH];
        pthread_mutex_lock(&database->log.lock);
        unsigned count = table_list(&database->table, hash, found, BATCH);
        for (unsigned i = 0; is_done && i < count; i++)
            if (touches_segment(cleaning, &found[i])) {
                fetch_report(database, FETCH_DAMAGED, found[i].entry.address);
                cleaning->result.has_met_damage = cleaning->result.has_dropped = true;
                is_done = add_drop(cleaning,
                                   (struct record_id){found[i].entry.hash, found[i].entry.address});
            }
        is_done = is_done && log_drops(cleaning);
        pthread_mutex_unlock(&database->log.lock);
        hash = count == BATCH ? found[count - 1].entry.hash : next_partition(hash);
    }
    return is_done;
}

static bool load(struct database *database, struct scan *scan, uint32_t slot) {
    struct log *log = &database->log;
    const struct segments *segments = &database->table.segments;
    pthread_mutex_lock(&log->lock);
    struct segment_header header = segments->by_slot[slot].header;
    bool is_cached = segments->states[slot] == SEGMENT_CACHED;
    bool is_written = slot != log->head || log_write_out(log);
    uint32_t end = slot == log->head ? log->written : segment_end(segments);
    pthread_mutex_unlock(&log->lock);
    return is_written && scan_load(scan, slot, &header, is_cached, end);
}

/* In the long run eviction frees at least a quarter, so that writers never wait for long. */
struct cleaning_result clean_segment(struct database *database, struct cleaning_tools *tools,
                                     uint32_t slot, enum cleaning_kind kind) {
    enum { SEGMENTS_SPARED_IN_A_ROW = 64 };
    struct scan *scan = &tools->scan;
    uint64_t room = segment_room(scan->segments);
    uint64_t most = smaller(SEGMENTS_SPARED_IN_A_ROW * room, database->options.max_size / 2);
    if (kind == CLEAN_EVICT)
        tools->may_spare = smaller(tools->may_spare + room / 4 * 3, most);
    struct cleaning cleaning = {database, scan, &tools->may_spare, kind,
                                .now = database_now(database)};
    cleaning.result.is_complete =
        load(database, scan, slot) &&
        (kind == CLEAN_EXPIRED ? clean_records(&cleaning)
                               : clean_carried(&cleaning) && clean_records(&cleaning) &&
                                     (live_in(database, slot) == 0 || drop_leftovers(&cleaning)));
    return cleaning.result;
}
