/* The keydir and the segments together, which say what is live. They have one lock, and nobody
 * waits for a disk while holding it. Each function takes it, unless it says otherwise.
 *
 * Whoever adds, moves or removes an entry, or changes a segment's state, holds the log's lock as
 * well. So for the holder of that, what it has looked up stays true, and the log has the changes in
 * the order in which they were made. */
#ifndef HYBRID_TABLE_H
#define HYBRID_TABLE_H

#include "log_record.h"
#include "segments.h"

#include <pthread.h>

struct table {
    pthread_mutex_t lock;
    struct keydir keydir;
    struct segments segments;
    tally bytes;   /* of the live records */
    tally largest; /* no live record is larger, and one is more than half as large */
    struct {
        uint64_t count;
        uint32_t largest;
    } by_size[32]; /* the live records, for each power of two */
};

/* All that is needed to read a record and check it. */
struct location {
    struct entry entry;
    uint64_t position, seed;
    bool is_cached;
};

/* With a secret hash, more keys than this never share one. */
enum { CANDIDATES_MAX = 8 };

static inline uint64_t record_seed(const struct segment_header *header, uint32_t offset) {
    return header->salt + offset;
}

static inline uint64_t table_memory(const struct table *table) {
    return tally_get(&table->keydir.bytes) + tally_get(&table->segments.bytes);
}

/* Gives the records that may have a key with this hash, and returns their number. */
unsigned table_find(struct table *table, uint64_t hash, struct location found[CANDIDATES_MAX]);
/* As keydir_from. */
unsigned table_list(struct table *table, uint64_t first, struct location found[], unsigned max);
/* Whether the record at this address is live, and if so its entry. */
bool table_get(struct table *table, struct record_id record, struct entry *found);
/* Whether the record is still live, and still there. With `is_use`, counts a read of it. */
bool table_confirm(struct table *table, const struct location *location, bool is_use);
/* Counts a read of a hot copy. */
void table_note_use(struct table *table, uint64_t hash);
/* The place of a record that need not be live. The caller holds the lock. */
struct location table_locate(const struct table *table, const struct entry *entry);
/* Moves a location on to where its record goes on in the next segment, unless that is gone. */
bool table_follow(struct table *table, struct location *piece);
void table_prefetch(struct table *table, const uint64_t hashes[], size_t count);

/* Before an entry is added. Fails for lack of memory. */
bool table_reserve(struct table *table, uint64_t hash);
/* Adds `fresh`, or removes `former`, or puts the one in the other's place. */
void table_replace(struct table *table, const struct entry *former, const struct entry *fresh);
void table_clear(struct table *table);

/* Counts an entry that was put in the keydir directly. The caller holds the lock. */
void table_count(struct table *table, const struct entry *entry, bool is_live);
/* Adds a record to its segment's summary. */
void table_summarize(struct table *table, const struct log_record *record, uint64_t address,
                     pc_time now);

#endif
