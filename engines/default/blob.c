/* Large items. */
#include "blob.h"

#include <stdlib.h>
#include <string.h>

struct blob *blob_create(struct blobs *blobs, const char *key, uint32_t key_size,
                         uint32_t value_size) {
    struct blob *blob = heap_take(&blobs->heap, sizeof *blob + key_size + value_size);
    if (!blob)
        return NULL;
    *blob = (struct blob){1, key_size, value_size, BLOB_CHARGED};
    memcpy(blob->data, key, key_size);
    tally_add(&blobs->bytes, blob_size_for(key_size, value_size));
    return blob;
}

struct blob *blob_copy(const char *value, uint32_t size) {
    struct blob *blob = malloc(sizeof *blob + size);
    if (!blob)
        return NULL;
    *blob = (struct blob){1, 0, size, BLOB_COPY};
    memcpy(blob->data, value, size);
    return blob;
}

void blob_release(struct blobs *blobs, struct blob *blob) {
    if (atomic_fetch_sub_explicit(&blob->references, 1, memory_order_acq_rel) != 1)
        return;
    uint64_t size = blob_size_for(blob->key_size, blob->value_size);
    if (blob->state == BLOB_COPY) {
        free(blob);
        return;
    }
    if (blob->state == BLOB_LEFT)
        tally_add(&blobs->heap.pages->charged, size);
    else
        tally_subtract(&blobs->bytes, size);
    heap_free(&blobs->heap, blob);
}

void blob_leave_cache(struct blobs *blobs, struct blob *blob) {
    uint64_t size = blob_size_for(blob->key_size, blob->value_size);
    if (blob->references > 1) {
        blob->state = BLOB_LEFT;
        tally_subtract(&blobs->bytes, size);
        tally_subtract(&blobs->heap.pages->charged, size);
    }
    blob_release(blobs, blob);
}
