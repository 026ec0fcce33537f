/* Finding a key's record among those that share its hash. */
#ifndef HYBRID_LOOKUP_H
#define HYBRID_LOOKUP_H

#include "fetch.h"

struct found {
    struct block *block;      /* with PC_OK; the caller owes a release */
    bool is_damaged;          /* with PC_NOT_FOUND: the key's record is lost, all but certainly */
    struct location location; /* in both cases */
};

/* The record may have expired. */
pc_status lookup_key(struct database *database, struct bytes key, uint64_t hash, bool needs_value,
                     struct found *found);

#endif
