/* The memtable: the writes that are in the journal and not yet in the backend, by key.
 *
 * A key has at most one entry for each generation of the journal, the newest first, so that a
 * generation can be moved into the backend exactly as it ended while the next goes on. The lock of
 * a key's chain is also the key's lock: a write holds it from its look-up to its entry. */
#ifndef KIT_MEMTABLE_H
#define KIT_MEMTABLE_H

#include "superblock.h"

#include <pthread.h>
#include <stdatomic.h>

/* The part of a journal frame that comes before the key. An entry has room for it, so that the
 * frame is written from the entry in one piece. */
enum { FRAME_HEADER = 16 + SUMMARY_SIZE };

/* Its key and record do not change once it is in the memtable. */
struct entry {
    struct entry *next;
    uint64_t hash;
    uint64_t generation;
    _Atomic uint32_t references;
    uint32_t key_size;
    uint32_t record_size; /* 0 if the key was removed */
    bool is_in_backend;   /* the backend has, or may have, an older record of this key */
    char frame[];         /* FRAME_HEADER bytes, the key, the record */
};

enum { MEMTABLE_LOCKS = 1024 };

struct memtable {
    struct hasher hasher;
    struct entry **chains;
    size_t chain_count; /* a power of two */
    pthread_mutex_t locks[MEMTABLE_LOCKS];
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

static inline size_t entry_frame_size(const struct entry *entry) {
    return (size_t)FRAME_HEADER + entry->key_size + entry->record_size;
}

/* Fails with the cause in errno. Call memtable_destroy either way. */
bool memtable_init(struct memtable *memtable, uint64_t expected_bytes);
void memtable_destroy(struct memtable *memtable);

static inline uint64_t memtable_hash(const struct memtable *memtable, struct bytes key) {
    return hash_key(&memtable->hasher, key.data, key.size);
}

static inline void memtable_prefetch(const struct memtable *memtable, uint64_t hash) {
    __builtin_prefetch(&memtable->chains[hash & (memtable->chain_count - 1)]);
}

/* Neighbouring chains share a lock, so that a walk of all chains takes each lock once. */
static inline size_t memtable_chains_per_lock(const struct memtable *memtable) {
    return memtable->chain_count / MEMTABLE_LOCKS;
}

static inline pthread_mutex_t *memtable_lock_of(struct memtable *memtable, uint64_t hash) {
    return &memtable->locks[(hash & (memtable->chain_count - 1)) >>
                            __builtin_ctzll(memtable_chains_per_lock(memtable))];
}

/* The caller holds the key's lock for these two. Insertion takes over the caller's reference. */
struct entry *memtable_find(const struct memtable *memtable, struct bytes key, uint64_t hash);
void memtable_insert(struct memtable *memtable, struct entry *entry);

/* Visits the entries under one of the locks, with that lock held. */
typedef void entry_visit(void *context, struct entry *entry);
void memtable_visit(struct memtable *memtable, size_t lock, entry_visit *visit, void *context);

/* Drops an entry, taking its key's lock. */
void memtable_remove(struct memtable *memtable, struct entry *entry);

#endif
