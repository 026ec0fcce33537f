/* What is live. */
#include "table.h"

#include <string.h>

struct location table_locate(const struct table *table, const struct entry *entry) {
    const struct segments *segments = &table->segments;
    if (entry->address >= ADDRESS_LIMIT)
        return (struct location){.entry = *entry, .is_cached = true};
    uint32_t slot = address_slot(segments, entry->address);
    uint32_t offset = address_offset(segments, entry->address);
    const struct segment_header *header = &segments->by_slot[slot].header;
    return (struct location){*entry, position_of(header->sequence, offset),
                             record_seed(header, offset), segments->states[slot] == SEGMENT_CACHED};
}

unsigned table_find(struct table *table, uint64_t hash, struct location found[CANDIDATES_MAX]) {
    struct entry entries[CANDIDATES_MAX];
    pthread_mutex_lock(&table->lock);
    unsigned count = keydir_find(&table->keydir, hash, entries, CANDIDATES_MAX);
    for (unsigned i = 0; i < count; i++)
        found[i] = table_locate(table, &entries[i]);
    pthread_mutex_unlock(&table->lock);
    return count;
}

unsigned table_list(struct table *table, uint64_t first, struct location found[], unsigned max) {
    enum { LIST_MAX = 128 };
    struct entry entries[LIST_MAX];
    pthread_mutex_lock(&table->lock);
    unsigned count = keydir_from(&table->keydir, first, entries, (unsigned)smaller(max, LIST_MAX));
    for (unsigned i = 0; i < count; i++)
        found[i] = table_locate(table, &entries[i]);
    pthread_mutex_unlock(&table->lock);
    return count;
}

bool table_get(struct table *table, struct record_id record, struct entry *found) {
    pthread_mutex_lock(&table->lock);
    bool is_live = keydir_get(&table->keydir, record.hash, record.address, found);
    pthread_mutex_unlock(&table->lock);
    return is_live;
}

bool table_confirm(struct table *table, const struct location *location, bool is_use) {
    struct entry entry;
    pthread_mutex_lock(&table->lock);
    bool is_there =
        keydir_get(&table->keydir, location->entry.hash, location->entry.address, &entry) &&
        table_locate(table, &entry).position == location->position;
    if (is_there && is_use && entry.uses < USES_MAX) {
        entry.uses++;
        keydir_update(&table->keydir, entry.address, &entry);
    }
    pthread_mutex_unlock(&table->lock);
    return is_there;
}

void table_note_use(struct table *table, uint64_t hash) {
    struct entry entry;
    pthread_mutex_lock(&table->lock);
    if (keydir_find(&table->keydir, hash, &entry, 1) && entry.uses < USES_MAX) {
        entry.uses++;
        keydir_update(&table->keydir, entry.address, &entry);
    }
    pthread_mutex_unlock(&table->lock);
}

bool table_follow(struct table *table, struct location *piece) {
    const struct segments *segments = &table->segments;
    uint64_t sequence = position_sequence(piece->position);
    pthread_mutex_lock(&table->lock);
    uint32_t next = segments_sequence_at(segments, piece->entry.address) == sequence
                        ? segments->by_slot[address_slot(segments, piece->entry.address)].newer
                        : NO_SLOT;
    bool is_there = next != NO_SLOT && segments->by_slot[next].header.sequence == sequence + 1;
    if (is_there) {
        piece->entry.address = address_of(segments, next, SEGMENT_HEADER_SIZE);
        *piece = table_locate(table, &piece->entry);
    }
    pthread_mutex_unlock(&table->lock);
    return is_there;
}

void table_prefetch(struct table *table, const uint64_t hashes[], size_t count) {
    pthread_mutex_lock(&table->lock);
    for (size_t i = 0; i < count; i++)
        keydir_prefetch(&table->keydir, hashes[i]);
    pthread_mutex_unlock(&table->lock);
}

bool table_reserve(struct table *table, uint64_t hash) {
    pthread_mutex_lock(&table->lock);
    bool has_room = keydir_reserve(&table->keydir, hash);
    pthread_mutex_unlock(&table->lock);
    return has_room;
}

void table_count(struct table *table, const struct entry *entry, bool is_live) {
    uint64_t bytes = tally_get(&table->bytes);
    segments_count(&table->segments, entry, is_live);
    tally_set(&table->bytes, is_live ? bytes + entry->size : bytes - entry->size);
    unsigned band = (unsigned)(31 - __builtin_clz(entry->size | 1));
    table->by_size[band].count += is_live ? 1 : UINT64_MAX;
    uint32_t before = table->by_size[band].largest;
    table->by_size[band].largest =
        table->by_size[band].count ? (uint32_t)larger(before, entry->size) : 0;
    if (table->by_size[band].largest == before)
        return;
    for (band = 31; band > 0 && table->by_size[band].count == 0;)
        band--;
    tally_set(&table->largest, table->by_size[band].largest);
}

void table_replace(struct table *table, const struct entry *former, const struct entry *fresh) {
    pthread_mutex_lock(&table->lock);
    if (former && fresh)
        keydir_update(&table->keydir, former->address, fresh);
    else if (fresh)
        keydir_insert(&table->keydir, fresh);
    else if (former)
        keydir_remove(&table->keydir, former->hash, former->address);
    if (fresh)
        table_count(table, fresh, true);
    if (former)
        table_count(table, former, false);
    pthread_mutex_unlock(&table->lock);
}

void table_clear(struct table *table) {
    pthread_mutex_lock(&table->lock);
    keydir_clear(&table->keydir);
    for (uint32_t slot = 0; slot < table->segments.count; slot++)
        table->segments.by_slot[slot].live = 0;
    tally_set(&table->bytes, 0);
    tally_set(&table->largest, 0);
    memset(table->by_size, 0, sizeof table->by_size);
    pthread_mutex_unlock(&table->lock);
}

void table_summarize(struct table *table, const struct log_record *record, uint64_t address,
                     pc_time now) {
    struct segments *segments = &table->segments;
    uint32_t slot = address_slot(segments, address);
    size_t references = record->type == RECORD_DROPS
                            ? record->value.size / DROP_SIZE
                            : record->replaces && address_slot(segments, record->replaces) != slot;
    if (references == 0 && record->header.expiry == PC_NEVER)
        return;
    pthread_mutex_lock(&table->lock);
    struct segment_summary *summary = &segments->by_slot[slot].summary;
    summary->references += (uint32_t)references;
    if (record->header.expiry != PC_NEVER)
        summary_note_expiry(summary, log_record_size(record), record->header.expiry, now);
    pthread_mutex_unlock(&table->lock);
}
