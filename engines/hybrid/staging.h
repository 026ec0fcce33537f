/* The records that were read ahead, until the server asks for them. They are found by position, and
 * what is at a position never changes, so nothing here can be stale. The oldest make way. */
#ifndef HYBRID_STAGING_H
#define HYBRID_STAGING_H

#include "block.h"

#include <pthread.h>

enum { STAGING_BITS = 12 };

struct staging {
    pthread_mutex_t lock;
    size_t limit;
    size_t staged, reserved; /* bytes of the blocks here, and of those on their way */
    struct block *oldest, *newest;
    struct block *buckets[1 << STAGING_BITS];
};

void staging_init(struct staging *staging, size_t limit);
void staging_destroy(struct staging *staging);

/* Before a block is read. Returns false if too many are on their way. */
bool staging_reserve(struct staging *staging, const struct block *block);
/* After it has been, or has failed to be. */
void staging_end_reservation(struct staging *staging, const struct block *block);
/* Takes over the caller's reference to an intact record. */
void staging_add(struct staging *staging, struct block *block);

/* Returns a reference, or NULL. */
struct block *staging_find(struct staging *staging, uint64_t position, bool needs_value);
/* Lets go of a block that will not be needed again, if it is here. */
void staging_forget(struct staging *staging, struct block *block);

#endif
