/* Large items. */
#include "blob.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* A race may wrap these tallies, which only brings the next trim forward. */
static void note_reuse(struct blobs *blobs, const struct blob *blob) {
    uint64_t size = blob_size_for(blob->key_size, blob->value_size);
    uint64_t idle = tally_get(&blobs->idle_in[blob->heap]);
    tally_subtract(&blobs->idle_in[blob->heap], size < idle ? size : idle);
    tally_subtract(&blobs->idle, size < idle ? size : idle);
}

struct blob *blob_create(struct blobs *blobs, const char *key, uint32_t key_size,
                         uint32_t value_size) {
    struct blob *blob = malloc(sizeof *blob + key_size + value_size);
    if (!blob)
        return NULL;
    atomic_init(&blob->references, 1);
    blob->key_size = key_size;
    blob->value_size = value_size;
    blob->heap = (uint8_t)(gettid() % BLOB_HEAPS);
    blob->unpublished = false;
    memcpy(blob->data, key, key_size);
    note_reuse(blobs, blob);
    return blob;
}

void blob_release(struct blobs *blobs, struct blob *blob) {
    if (atomic_fetch_sub_explicit(&blob->references, 1, memory_order_acq_rel) != 1)
        return;
    uint64_t size = blob_size_for(blob->key_size, blob->value_size);
    if (blob->unpublished)
        blobs_uncharge(blobs, size);
    tally_add(&blobs->idle_in[blob->heap], size);
    tally_add(&blobs->idle, size);
    free(blob);
}

bool blobs_try_charge(struct blobs *blobs, uint64_t size) {
    if (!pages_try_charge(blobs->pages, size))
        return false;
    tally_add(&blobs->bytes, size);
    return true;
}

void blobs_uncharge(struct blobs *blobs, uint64_t size) {
    tally_subtract(&blobs->bytes, size);
    tally_subtract(&blobs->pages->charged, size);
}

void blobs_trim(struct blobs *blobs) {
    enum { SHARE_OF_LIMIT = 16 };
    if (tally_get(&blobs->idle) < tally_get(&blobs->pages->limit) / SHARE_OF_LIMIT)
        return;
    for (size_t heap = 0; heap < BLOB_HEAPS; heap++)
        tally_set(&blobs->idle_in[heap], 0);
    tally_set(&blobs->idle, 0);
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}
