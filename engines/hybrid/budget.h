/* How -m is shared. The buffers come first, then the keydir as it grows, and the hot items have
 * what is left. */
#ifndef HYBRID_BUDGET_H
#define HYBRID_BUDGET_H

#include "default/tier.h"
#include "log.h"

struct budget {
    struct table *table;
    struct tier *hot;
    size_t staging, write_back; /* the sizes of those buffers */
    uint64_t buffers;

    pthread_mutex_t lock;
    tally limit;
    tally keydir_bytes; /* when the hot items last got their share */
    tally key_limit;
};

/* Creates the tier of hot items. It logs why it fails. */
bool budget_init(struct budget *budget, const struct log *log, const struct options *options,
                 uint32_t threads);
void budget_destroy(struct budget *budget);

/* Fails if the buffers or the keydir would leave too little, or for lack of address space. */
bool budget_set_limit(struct budget *budget, uint64_t limit);

/* Call after the keydir may have changed its size. */
void budget_follow_keydir(struct budget *budget);

#endif
