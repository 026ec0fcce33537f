/* The cache of addresses. A slot has the address of a key, the size of that key, and the size of
 * the record that follows it. */
#include "address_cache.h"

#include "kit/coldness.h"
#include "kit/mapping.h"

#include <stdlib.h>

enum { KEY_BITS = 8, RECORD_BITS = 10, SIZE_BITS = KEY_BITS + RECORD_BITS, ALIGNMENT = 2 };

void address_cache_init(struct address_cache *cache, uint64_t memory) {
    *cache = (struct address_cache){.capacity = 1};
    while (cache->capacity * 2 * sizeof(tally) <= memory / 32)
        cache->capacity *= 2;
    cache->slots = calloc(cache->capacity, sizeof(tally));
    mapping_prefer_huge_pages(cache->slots, cache->capacity * sizeof(tally));
}

void address_cache_destroy(struct address_cache *cache) {
    free(cache->slots);
}

void address_cache_stop(struct address_cache *cache) {
    cache->commit = 0;
}

/* Only the slots that are not empty are written, so that unused ones take no memory. */
void address_cache_start(struct address_cache *cache, size_t commit, uint64_t records) {
    enum { SLOTS_PER_RECORD = 4, RECORDS_PER_SEARCH = 32 };
    if (!cache->slots)
        return;
    for (size_t i = 0; i < cache->count; i++)
        if (tally_get(&cache->slots[i]) != 0)
            tally_set(&cache->slots[i], 0);
    for (cache->count = 1; cache->count < smaller(records * SLOTS_PER_RECORD, cache->capacity);)
        cache->count *= 2;
    cache->is_to_be_filled = records <= cache->count;
    cache->searches_left = cache->is_to_be_filled ? (int64_t)(records / RECORDS_PER_SEARCH) + 1 : 0;
    cache->filled_to = 0;
    cache->commit = commit;
}

/* The slots are in the order of the records, so that filling them waits for no memory. */
static tally *slot_of(const struct address_cache *cache, uint64_t position) {
    return &cache->slots[position >> __builtin_clzll(cache->count) & (cache->count - 1)];
}

static char *address_in(uint64_t slot) {
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    return (char *)(uintptr_t)((slot >> SIZE_BITS) * ALIGNMENT);
}

void address_cache_prefetch(const struct address_cache *cache, const uint64_t positions[],
                            size_t count) {
    enum { LINE = 64 };
    for (size_t i = 0; i < count; i++)
        __builtin_prefetch(slot_of(cache, positions[i]));
    for (size_t i = 0; i < count; i++) {
        const char *key = address_in(tally_get(slot_of(cache, positions[i])));
        for (size_t line = 0; key && line < 3; line++)
            __builtin_prefetch(key + line * LINE);
    }
}

bool address_cache_find(const struct address_cache *cache, uint64_t position, MDB_val key,
                        MDB_val *record) {
    uint64_t slot = tally_get(slot_of(cache, position));
    if ((slot >> RECORD_BITS) % (1 << KEY_BITS) != key.mv_size ||
        memcmp(address_in(slot), key.mv_data, key.mv_size) != 0)
        return false;
    *record = (MDB_val){slot % (1 << RECORD_BITS), address_in(slot) + key.mv_size};
    return true;
}

static bool put(tally *to, MDB_val key, MDB_val record) {
    uint64_t slot = (uint64_t)(uintptr_t)key.mv_data / ALIGNMENT << SIZE_BITS |
                    key.mv_size << RECORD_BITS | record.mv_size;
    bool fits = key.mv_size < 1 << KEY_BITS && record.mv_size < 1 << RECORD_BITS &&
                address_in(slot) == key.mv_data &&
                record.mv_data == (char *)key.mv_data + key.mv_size;
    if (fits)
        tally_set(to, slot);
    return fits;
}

void address_cache_add(struct address_cache *cache, uint64_t position, MDB_val key,
                       MDB_val record) {
    if (put(slot_of(cache, position), key, record) && cache->searches_left > 0)
        cache->searches_left--;
}

/* What a client has read keeps its slot. */
static int fill_some(MDB_cursor *cursor, void *context) {
    enum { RECORDS_PER_STEP = 512 };
    struct address_cache *cache = context;
    MDB_val key;
    MDB_val record;
    uint64_t position = 0;
    int result = seek_position(cursor, cache->filled_to, &key, &record);
    for (int i = 0; i < RECORDS_PER_STEP && result == MDB_SUCCESS; i++) {
        if (key.mv_size <= POSITION_SIZE)
            return MDB_CORRUPTED;
        position = position_get(key.mv_data);
        if (tally_get(slot_of(cache, position)) == 0)
            put(slot_of(cache, position), key, record);
        result = mdb_cursor_get(cursor, &key, &record, MDB_NEXT);
    }
    cache->is_to_be_filled = result == MDB_SUCCESS && position > cache->filled_to;
    cache->filled_to = position;
    return result;
}

/* It is given up if the records turn out not to be in memory, or cannot be read. */
bool address_cache_fill(struct address_cache *cache, struct environment *environment) {
    if (!address_cache_is_on(cache) || !cache->is_to_be_filled || cache->searches_left > 0)
        return false;
    uint64_t before = coldness_bytes_read_by_thread();
    if (!environment_read(environment, fill_some, cache) ||
        coldness_bytes_read_by_thread() != before)
        cache->is_to_be_filled = false;
    return cache->is_to_be_filled;
}
