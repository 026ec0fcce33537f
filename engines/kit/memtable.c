/* The writes that are not yet in the backend. The journal's limit bounds them, so the table has a
 * fixed size. */
#include "memtable.h"

#include "mapping.h"

#include <stdlib.h>
#include <string.h>

struct entry *entry_create(struct bytes key, uint64_t hash, size_t record_size) {
    struct entry *entry = malloc(sizeof *entry + FRAME_HEADER + key.size + record_size);
    if (!entry)
        return NULL;
    *entry = (struct entry){.hash = hash,
                            .references = 1,
                            .key_size = (uint32_t)key.size,
                            .record_size = (uint32_t)record_size};
    memcpy(entry->frame + FRAME_HEADER, key.data, key.size);
    return entry;
}

void entry_release(struct entry *entry) {
    if (atomic_fetch_sub_explicit(&entry->references, 1, memory_order_acq_rel) == 1)
        free(entry);
}

bool memtable_init(struct memtable *memtable, uint64_t expected_bytes) {
    enum { BYTES_PER_CHAIN = 256 };
    memtable->chain_count = MEMTABLE_LOCKS;
    while (memtable->chain_count < expected_bytes / BYTES_PER_CHAIN)
        memtable->chain_count *= 2;
    for (size_t i = 0; i < MEMTABLE_LOCKS; i++)
        pthread_mutex_init(&memtable->locks[i], NULL);
    memtable->chains = calloc(memtable->chain_count, sizeof(struct entry *));
    mapping_prefer_huge_pages(memtable->chains, memtable->chain_count * sizeof(struct entry *));
    return memtable->chains && hasher_init(&memtable->hasher);
}

void memtable_destroy(struct memtable *memtable) {
    for (size_t i = 0; memtable->chains && i < memtable->chain_count; i++)
        for (struct entry *next, *entry = memtable->chains[i]; entry; entry = next) {
            next = entry->next;
            entry_release(entry);
        }
    free(memtable->chains);
}

static struct entry **find_link(const struct memtable *memtable, struct bytes key, uint64_t hash) {
    struct entry **link = &memtable->chains[hash & (memtable->chain_count - 1)];
    while (*link && ((*link)->hash != hash || !bytes_equal(entry_key(*link), key)))
        link = &(*link)->next;
    return link;
}

struct entry *memtable_find(const struct memtable *memtable, struct bytes key, uint64_t hash) {
    return *find_link(memtable, key, hash);
}

void memtable_insert(struct memtable *memtable, struct entry *entry) {
    struct entry **link = find_link(memtable, entry_key(entry), entry->hash);
    struct entry *older = *link;
    bool replaces = older && older->generation == entry->generation;
    entry->next = replaces ? older->next : older;
    *link = entry;
    if (replaces)
        entry_release(older);
}

void memtable_visit(struct memtable *memtable, size_t lock, entry_visit *visit, void *context) {
    enum { AHEAD = 32 };
    size_t count = memtable_chains_per_lock(memtable);
    pthread_mutex_lock(&memtable->locks[lock]);
    struct entry **chains = memtable->chains + lock * count;
    for (size_t i = 0; i < count; i++) {
        if (i + AHEAD < count)
            __builtin_prefetch(chains[i + AHEAD]);
        for (struct entry *entry = chains[i]; entry; entry = entry->next)
            visit(context, entry);
    }
    pthread_mutex_unlock(&memtable->locks[lock]);
}

void memtable_remove(struct memtable *memtable, struct entry *entry) {
    pthread_mutex_t *lock = memtable_lock_of(memtable, entry->hash);
    pthread_mutex_lock(lock);
    struct entry **link = &memtable->chains[entry->hash & (memtable->chain_count - 1)];
    while (*link != entry)
        link = &(*link)->next;
    *link = entry->next;
    pthread_mutex_unlock(lock);
    entry_release(entry);
}
