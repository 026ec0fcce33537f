/* Where in the map the small records are. A search of the B-tree waits for memory a dozen times,
 * and a look-up here twice.
 *
 * Going through all records in order is much cheaper than searching for each. So once the searches
 * have cost about as much as that would, the writer does it, and fills the cache.
 *
 * An address holds for one commit only. So the writer switches the cache off before it waits for
 * the old readers, and empties it before it switches it on again. */
#ifndef LMDB_ADDRESS_CACHE_H
#define LMDB_ADDRESS_CACHE_H

#include "environment.h"
#include "kit/tally.h"

struct address_cache {
    _Atomic size_t commit; /* the id of the transaction that it holds for, or 0 while it is off */
    tally *slots;
    size_t count, capacity;        /* powers of two */
    _Atomic int64_t searches_left; /* before the filling is due */
    bool is_to_be_filled;
    uint64_t filled_to; /* a position */
};

/* It takes up to a 32nd of `memory`. Without that, it stays off. */
void address_cache_init(struct address_cache *cache, uint64_t memory);
void address_cache_destroy(struct address_cache *cache);

/* For the writer. */
void address_cache_stop(struct address_cache *cache);
void address_cache_start(struct address_cache *cache, size_t commit, uint64_t records);
/* Does a little of the filling, if that is due. Returns whether there is more to do. */
bool address_cache_fill(struct address_cache *cache, struct environment *environment);

static inline bool address_cache_is_on(const struct address_cache *cache) {
    return cache->commit != 0;
}

/* A reader may call the others only if this is true. */
static inline bool address_cache_holds_for(const struct address_cache *cache, MDB_txn *reader) {
    return cache->commit != 0 && cache->commit == mdb_txn_id(reader);
}

void address_cache_prefetch(const struct address_cache *cache, const uint64_t positions[],
                            size_t count);
/* It reads the map, and so may raise SIGBUS. */
bool address_cache_find(const struct address_cache *cache, uint64_t position, MDB_val key,
                        MDB_val *record);
/* Both lie in the map. */
void address_cache_add(struct address_cache *cache, uint64_t position, MDB_val key, MDB_val record);

#endif
