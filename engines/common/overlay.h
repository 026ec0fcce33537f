/* The writes that are in a journal and not yet in the base, by key.
 *
 * A key has at most one entry for each generation of the journal, the newest first, so that a
 * generation can be moved into the base exactly as it ended while the next goes on. The lock of a
 * key's chain is also the key's lock: a write holds it from its look-up to its entry. */
#ifndef COMMON_OVERLAY_H
#define COMMON_OVERLAY_H

#include "record.h"

#include <pthread.h>
#include <stdatomic.h>

/* The part of a journal frame that comes before the key. An entry has room for it, so that the
 * frame is written from the entry in one piece. */
enum { FRAME_HEADER = 16 + LEDGER_SIZE };

/* It does not change once it is in the overlay. */
struct entry {
    struct entry *next;
    uint64_t hash;
    uint64_t generation;
    _Atomic uint32_t references;
    uint32_t key_size;
    uint32_t record_size; /* 0 if the key was removed */
    bool is_in_base;      /* the base has, or may have, an older record of this key */
    char frame[];         /* FRAME_HEADER bytes, the key, the record */
};

enum { OVERLAY_LOCKS = 1024 };

struct overlay {
    struct entry **chains;
    size_t chain_count; /* a power of two */
    pthread_mutex_t locks[OVERLAY_LOCKS];
};

/* Returns an entry with one reference and its key filled in, or NULL. */
struct entry *entry_create(struct bytes key, uint64_t hash, size_t record_size);
void entry_release(struct entry *entry);

static inline struct bytes entry_key(const struct entry *entry) {
    return (struct bytes){entry->frame + FRAME_HEADER, entry->key_size};
}

static inline char *entry_record_room(struct entry *entry) {
    return entry->frame + FRAME_HEADER + entry->key_size;
}

static inline struct bytes entry_record(const struct entry *entry) {
    return (struct bytes){entry->frame + FRAME_HEADER + entry->key_size, entry->record_size};
}

bool overlay_init(struct overlay *overlay, uint64_t expected_bytes);
void overlay_destroy(struct overlay *overlay);

/* Neighbouring chains share a lock, so that a walk of all chains takes each lock once. */
static inline size_t overlay_chains_per_lock(const struct overlay *overlay) {
    return overlay->chain_count / OVERLAY_LOCKS;
}

static inline pthread_mutex_t *overlay_lock_of(struct overlay *overlay, uint64_t hash) {
    return &overlay->locks[(hash & (overlay->chain_count - 1)) >>
                           __builtin_ctzll(overlay_chains_per_lock(overlay))];
}

/* The caller holds the key's lock for these two. Insertion takes over the caller's reference. */
struct entry *overlay_find(const struct overlay *overlay, struct bytes key, uint64_t hash);
void overlay_insert(struct overlay *overlay, struct entry *entry);

/* Visits the entries under one of the locks, with that lock held. */
typedef void entry_visit(void *context, struct entry *entry);
void overlay_visit(struct overlay *overlay, size_t lock, entry_visit *visit, void *context);

/* Drops an entry that the base now has. */
void overlay_retire(struct overlay *overlay, struct entry *entry);

#endif
