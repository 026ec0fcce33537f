/* The key and value of a large item, allocated to fit and counted by reference, so that a reply
 * can be sent from it however long the client takes.
 *
 * A blob is charged to the memory limit while it is being filled or is in the cache. Once it has
 * left the cache it is the readers' memory, which the server bounds; a slow reader therefore never
 * makes the engine evict. */
#ifndef DEFAULT_BLOB_H
#define DEFAULT_BLOB_H

#include "heap.h"

struct blob {
    _Atomic uint32_t references;
    uint32_t key_size, value_size;
    enum { BLOB_CHARGED, BLOB_LEFT, BLOB_COPY } state;
    char data[]; /* the key, then the value */
};

struct blobs {
    struct heap heap;
    tally bytes; /* of those that are charged */
};

static inline uint64_t blob_size_for(uint32_t key_size, uint32_t value_size) {
    enum { HEAP_HEADER = 16 };
    return HEAP_HEADER + sizeof(struct blob) + key_size + value_size;
}

static inline char *blob_value(struct blob *blob) {
    return blob->data + blob->key_size;
}

/* Each returns a blob with one reference, or NULL. A copy is for one reader, and is not charged. */
struct blob *blob_create(struct blobs *blobs, const char *key, uint32_t key_size,
                         uint32_t value_size);
struct blob *blob_copy(const char *value, uint32_t size);

void blob_release(struct blobs *blobs, struct blob *blob);
/* The same for the cache's own reference. The caller holds the lock of the item's bucket. */
void blob_leave_cache(struct blobs *blobs, struct blob *blob);

#endif
