/* Replaying the log. */
#include "replay.h"

#include "fetch.h"
#include "scan.h"

enum { BATCH = 32 };

/* A broken record, and what it seems to replace. */
struct suspect {
    uint64_t position, address;
    struct record_id replaces;
};

struct replay {
    struct database *database;
    const struct saved_positions *saved;
    struct replay_result *result;
    struct scan scan;
    pc_time now;
    pc_status status;
    bool has_gap; /* so a record may not name the version before it that we know */
    struct suspect *suspects;
    size_t suspect_count;
};

/* Makes room for one more in an array that doubles. */
static void *extend(struct replay *replay, void *array, size_t count, size_t size) {
    void *larger_array = count & (count - 1) ? array : realloc(array, larger(2 * count, 1) * size);
    if (!larger_array)
        replay->status = PC_NO_MEMORY;
    return larger_array;
}

/* An earlier record is in the saved keydir already, and an address that it names may be in use
 * again. */
static bool is_news(const struct replay *replay, uint64_t hash, uint64_t position) {
    return position >= replay->saved->partitions[partition_of(hash)];
}

static bool remove_entry(struct replay *replay, struct record_id record) {
    struct entry entry;
    if (record.address == 0 || !table_get(&replay->database->table, record, &entry))
        return false;
    table_replace(&replay->database->table, &entry, NULL);
    return true;
}

static void remove_unlogged(struct replay *replay, struct record_id record) {
    struct replay_result *result = replay->result;
    if (!remove_entry(replay, record))
        return;
    struct record_id *drops =
        extend(replay, result->unlogged, result->unlogged_count, sizeof *drops);
    if (drops)
        (result->unlogged = drops)[result->unlogged_count++] = record;
}

static void suspect(struct replay *replay, const struct scanned *scanned, uint64_t hash) {
    struct suspect *all = extend(replay, replay->suspects, replay->suspect_count, sizeof *all);
    if (all)
        (replay->suspects = all)[replay->suspect_count++] =
            (struct suspect){scanned->position, scanned->address, {hash, scanned->record.replaces}};
    replay->has_gap |=
        address_offset(replay->scan.segments, scanned->address) + (uint64_t)scanned->size <
        replay->scan.end;
}

/* No later note reaches further back than this one. */
static void judge_suspects(struct replay *replay, const struct log_record *note) {
    uint64_t whole_since = get_number(note->value.data, 8);
    uint64_t synced = get_number(note->value.data + 8, 8);
    size_t left = 0;
    for (size_t i = 0; i < replay->suspect_count; i++) {
        const struct suspect *each = &replay->suspects[i];
        if (each->position >= synced) {
            replay->suspects[left++] = *each;
        } else if (each->position >= whole_since) {
            fetch_report(replay->database, FETCH_DAMAGED, each->address);
            if (is_news(replay, each->replaces.hash, each->position))
                remove_unlogged(replay, each->replaces);
        }
    }
    replay->suspect_count = left;
}

static struct block *read_head(struct replay *replay, const struct location *location) {
    struct block *block;
    enum fetch_result result = fetch_quietly(replay->database, location, false, &block);
    if (result == FETCH_FAILED || result == FETCH_NO_MEMORY)
        replay->status = result == FETCH_FAILED ? PC_IO_ERROR : PC_NO_MEMORY;
    return block;
}

/* Removes the versions of a key that lie before a position. */
static void remove_older(struct replay *replay, struct bytes key, uint64_t hash,
                         uint64_t position) {
    struct location candidates[CANDIDATES_MAX];
    for (unsigned i = table_find(&replay->database->table, hash, candidates); i-- > 0;) {
        struct block *block =
            candidates[i].position < position ? read_head(replay, &candidates[i]) : NULL;
        if (block && bytes_equal(block->record.key, key))
            remove_unlogged(replay, (struct record_id){hash, candidates[i].entry.address});
        block_release(block);
    }
}

/* A value that goes on in a segment which was cleaned is no damage: the cleaner has moved or
 * dropped its record. */
static bool has_its_value(struct replay *replay, const struct scanned *scanned, uint64_t hash) {
    struct table *table = &replay->database->table;
    enum fetch_result result = FETCH_DAMAGED;
    if (scanned->is_whole && log_record_value_is_intact(&scanned->record))
        return true;
    if (!scanned->is_whole) {
        struct block *block;
        struct location location =
            table_locate(table, &(struct entry){hash, scanned->address, .size = scanned->size});
        struct location piece = location;
        for (int64_t beyond = (int64_t)position_offset(location.position) + scanned->size -
                              segment_end(&table->segments);
             beyond > 0; beyond -= segment_room(&table->segments))
            if (!table_follow(table, &piece))
                return false;
        result = fetch_quietly(replay->database, &location, true, &block);
        block_release(block);
    }
    if (result == FETCH_FAILED || result == FETCH_NO_MEMORY)
        replay->status = result == FETCH_FAILED ? PC_IO_ERROR : PC_NO_MEMORY;
    if (result != FETCH_OK)
        suspect(replay, scanned, hash);
    return result == FETCH_OK;
}

static void apply_change(struct replay *replay, const struct scanned *scanned, uint64_t hash) {
    struct table *table = &replay->database->table;
    const struct log_record *record = &scanned->record;
    struct entry fresh = {hash, scanned->address, .size = scanned->size};
    struct entry former;
    bool is_item = record->type == RECORD_ITEM;
    if (is_item && !has_its_value(replay, scanned, hash))
        return;
    bool replaces =
        record->replaces && table_get(table, (struct record_id){hash, record->replaces}, &former);
    if (is_item && !replaces && !table_reserve(table, hash)) {
        replay->status = PC_NO_MEMORY;
        return;
    }
    table_replace(table, replaces ? &former : NULL, is_item ? &fresh : NULL);
    if (replay->has_gap && !replaces)
        remove_older(replay, record->key, hash, scanned->position);
}

static void apply(struct replay *replay, const struct scanned *scanned, uint64_t hash) {
    const struct log_record *record = &scanned->record;
    if (!scanned->is_intact) {
        suspect(replay, scanned, hash);
        return;
    }
    replay->result->revision = larger(replay->result->revision, record->header.revision);
    replay->result->bytes += scanned->size;
    table_summarize(&replay->database->table, record, scanned->address, replay->now);
    if (record->type == RECORD_SYNCED)
        judge_suspects(replay, record);
    if (record->type <= RECORD_DELETE && is_news(replay, hash, scanned->position))
        apply_change(replay, scanned, hash);
    for (size_t at = 0; record->type == RECORD_DROPS && at < record->value.size; at += DROP_SIZE) {
        struct record_id drop = drop_decode(record->value.data + at);
        if (is_news(replay, drop.hash, scanned->position))
            remove_entry(replay, drop);
    }
}

/* Returns the offset after the last intact record. */
static uint32_t replay_records(struct replay *replay) {
    struct scan *scan = &replay->scan;
    uint32_t end = scan->next;
    size_t count;
    do {
        struct scanned batch[BATCH];
        uint64_t hashes[BATCH];
        for (count = 0; count < BATCH && scan_next(scan, &batch[count]); count++) {
            hashes[count] = hash_of(scan->file, batch[count].record.key);
            end = batch[count].is_intact ? scan->next : end;
        }
        table_prefetch(&replay->database->table, hashes, count);
        for (size_t i = 0; i < count && replay->status == PC_OK; i++)
            apply(replay, &batch[i], hashes[i]);
    } while (count == BATCH && replay->status == PC_OK);
    return end;
}

static void replay_segment(struct replay *replay, uint32_t slot) {
    enum { AHEAD = 4 };
    const struct segments *segments = replay->scan.segments;
    const struct segment_header *header = &segments->by_slot[slot].header;
    struct scan *scan = &replay->scan;
    for (uint32_t i = 0, next = slot; i < AHEAD && next != NO_SLOT;
         i++, next = segments->by_slot[next].newer)
        log_file_advise(scan->file, address_of(segments, next, 0), segment_size(segments), true);
    if (!scan_load(scan, slot, header, false, segment_end(segments))) {
        replay->status = PC_IO_ERROR;
        return;
    }
    if (header->sequence == position_sequence(replay->saved->summaries))
        scan->next = (uint32_t)larger(scan->next, position_offset(replay->saved->summaries));
    uint32_t end = replay_records(replay);
    bool may_resume =
        !scan->has_met_end && !scan->has_bad_sector && end < scan->end &&
        position_of(header->sequence, end) >= replay->saved->partitions[PARTITIONS - 1];
    replay->result->resume_at = may_resume ? end : 0;
}

/* A whole segment that a power cut took leaves no gap to be seen, but may leave a key with two
 * entries. */
static void remove_duplicates(struct replay *replay) {
    const struct table *table = &replay->database->table;
    for (uint64_t hash = 0; hash >> HASH_BITS == 0 && replay->status == PC_OK;) {
        struct entry found[4 * BATCH];
        unsigned count = keydir_from(&table->keydir, hash, found, 4 * BATCH);
        for (unsigned i = 0; i < count; i++) {
            if ((i == 0 || found[i - 1].hash != found[i].hash) &&
                (i + 1 == count || found[i + 1].hash != found[i].hash))
                continue;
            struct location location = table_locate(table, &found[i]);
            struct block *block = read_head(replay, &location);
            if (block)
                remove_older(replay, block->record.key, found[i].hash, location.position);
            block_release(block);
        }
        hash = count == 4 * BATCH ? larger(found[count - 1].hash, hash + 1) : next_partition(hash);
    }
}

pc_status replay_log(struct database *database, const struct saved_positions *saved,
                     struct replay_result *result) {
    enum { ONLY_NOTES = 64 };
    const struct segments *segments = &database->table.segments;
    struct replay replay = {database, saved, result, .now = database_now(database)};
    uint64_t first = larger(database->first_sequence, position_sequence(saved->summaries));
    *result = (struct replay_result){0};
    if (!scan_init(&replay.scan, &database->file, segments, &database->counts.events))
        replay.status = PC_NO_MEMORY;
    for (uint32_t slot = segments->oldest; slot != NO_SLOT && replay.status == PC_OK;
         slot = segments->by_slot[slot].newer)
        if (segments->by_slot[slot].header.sequence >= first)
            replay_segment(&replay, slot);
    if (result->bytes > ONLY_NOTES)
        remove_duplicates(&replay);
    scan_destroy(&replay.scan);
    free(replay.suspects);
    if (replay.status != PC_OK)
        file_refuse(database->host, database->options.log.text,
                    replay.status == PC_NO_MEMORY ? "out of memory" : "the disk cannot be read");
    return replay.status;
}
