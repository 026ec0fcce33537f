/* Large items. */
#include "blob.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>

struct blob *blob_create(const char *key, uint32_t key_size, uint32_t value_size) {
    struct blob *blob = malloc(sizeof *blob + key_size + value_size);
    if (!blob)
        return NULL;
    atomic_init(&blob->references, 1);
    blob->key_size = key_size;
    blob->value_size = value_size;
    blob->unpublished = false;
    memcpy(blob->data, key, key_size);
    return blob;
}

void blob_release(struct blobs *blobs, struct blob *blob) {
    if (atomic_fetch_sub_explicit(&blob->references, 1, memory_order_acq_rel) != 1)
        return;
    if (blob->unpublished)
        blobs_uncharge(blobs, blob_size_for(blob->key_size, blob->value_size));
    free(blob);
}

bool blobs_try_charge(struct blobs *blobs, uint64_t size) {
    if (!pages_try_charge(blobs->pages, size))
        return false;
    uint64_t bytes = tally_add(&blobs->bytes, size);
    if (bytes > tally_get(&blobs->peak))
        tally_set(&blobs->peak, bytes);
    return true;
}

void blobs_uncharge(struct blobs *blobs, uint64_t size) {
    tally_subtract(&blobs->bytes, size);
    tally_subtract(&blobs->pages->charged, size);
}

void blobs_trim(struct blobs *blobs) {
    enum { SHARE_OF_LIMIT = 16 };
    uint64_t bytes = tally_get(&blobs->bytes);
    if (tally_get(&blobs->peak) < bytes + tally_get(&blobs->pages->limit) / SHARE_OF_LIMIT)
        return;
    tally_set(&blobs->peak, bytes);
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}
