/* The key and value of a large item, allocated to fit and counted by reference, so that a reply
 * can be sent from it however long the client takes.
 *
 * A blob is charged to the memory limit while it is being filled or is in the cache. Once it has
 * left the cache it is the readers' memory, which the server bounds; a slow reader therefore never
 * makes the engine evict. */
#ifndef DEFAULT_BLOB_H
#define DEFAULT_BLOB_H

#include "pages.h"

struct blob {
    _Atomic uint32_t references;
    uint32_t key_size, value_size;
    uint8_t heap;     /* stands for the thread that allocated it */
    bool unpublished; /* charged, and not stored yet: its one reference owns the charge */
    char data[];      /* the key, then the value */
};

enum { BLOB_HEAPS = 256 };

/* malloc keeps a heap for each thread, and what is freed there is of no use to another thread. So
 * we count what each heap has had back, and not handed out again, since the last trim. */
struct blobs {
    struct pages *pages;
    tally bytes;
    tally idle; /* the sum of idle_in */
    tally idle_in[BLOB_HEAPS];
};

static inline uint64_t blob_size_for(uint32_t key_size, uint32_t value_size) {
    enum { MALLOC_OVERHEAD = 16 };
    return MALLOC_OVERHEAD + sizeof(struct blob) + key_size + value_size;
}

static inline char *blob_value(struct blob *blob) {
    return blob->data + blob->key_size;
}

/* Returns a blob with one reference and no charge, or NULL. */
struct blob *blob_create(struct blobs *blobs, const char *key, uint32_t key_size,
                         uint32_t value_size);
void blob_release(struct blobs *blobs, struct blob *blob);

bool blobs_try_charge(struct blobs *blobs, uint64_t size);
void blobs_uncharge(struct blobs *blobs, uint64_t size);

/* Has malloc return what blobs no longer use, if that is much. Call it with no lock held. */
void blobs_trim(struct blobs *blobs);

#endif
