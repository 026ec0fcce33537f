/* The writes that are not yet in the base. The journal's limit bounds them, so the table has a
 * fixed size. */
#include "overlay.h"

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

bool overlay_init(struct overlay *overlay, uint64_t expected_bytes) {
    enum { BYTES_PER_CHAIN = 256 };
    overlay->chain_count = OVERLAY_LOCKS;
    while (overlay->chain_count < expected_bytes / BYTES_PER_CHAIN)
        overlay->chain_count *= 2;
    for (size_t i = 0; i < OVERLAY_LOCKS; i++)
        pthread_mutex_init(&overlay->locks[i], NULL);
    overlay->chains = calloc(overlay->chain_count, sizeof(struct entry *));
    return overlay->chains != NULL;
}

void overlay_destroy(struct overlay *overlay) {
    for (size_t i = 0; overlay->chains && i < overlay->chain_count; i++)
        for (struct entry *next, *entry = overlay->chains[i]; entry; entry = next) {
            next = entry->next;
            entry_release(entry);
        }
    free(overlay->chains);
}

static struct entry **find_link(const struct overlay *overlay, struct bytes key, uint64_t hash) {
    struct entry **link = &overlay->chains[hash & (overlay->chain_count - 1)];
    while (*link && ((*link)->hash != hash || (*link)->key_size != key.size ||
                     memcmp(entry_key(*link).data, key.data, key.size) != 0))
        link = &(*link)->next;
    return link;
}

struct entry *overlay_find(const struct overlay *overlay, struct bytes key, uint64_t hash) {
    return *find_link(overlay, key, hash);
}

void overlay_insert(struct overlay *overlay, struct entry *entry) {
    struct entry **link = find_link(overlay, entry_key(entry), entry->hash);
    struct entry *older = *link;
    bool replaces = older && older->generation == entry->generation;
    entry->next = replaces ? older->next : older;
    *link = entry;
    if (replaces)
        entry_release(older);
}

void overlay_visit(struct overlay *overlay, size_t lock, entry_visit *visit, void *context) {
    size_t count = overlay_chains_per_lock(overlay);
    pthread_mutex_lock(&overlay->locks[lock]);
    for (size_t i = lock * count; i < (lock + 1) * count; i++)
        for (struct entry *entry = overlay->chains[i]; entry; entry = entry->next)
            visit(context, entry);
    pthread_mutex_unlock(&overlay->locks[lock]);
}

void overlay_retire(struct overlay *overlay, struct entry *entry) {
    pthread_mutex_t *lock = overlay_lock_of(overlay, entry->hash);
    pthread_mutex_lock(lock);
    struct entry **link = &overlay->chains[entry->hash & (overlay->chain_count - 1)];
    while (*link != entry)
        link = &(*link)->next;
    *link = entry->next;
    pthread_mutex_unlock(lock);
    entry_release(entry);
}
