/* Which segment the cleaner takes next. This decides when the engine evicts, and clean.c what. */
#ifndef HYBRID_VICTIM_H
#define HYBRID_VICTIM_H

#include "clean.h"

/* Only so many slots are looked at each time, from where the last search stopped. */
struct victim_search {
    uint32_t next_to_clean, next_to_sweep;
    pc_time swept_all_at, swept_few_at;
};

struct victim {
    uint32_t slot; /* or NO_SLOT */
    enum cleaning_kind kind;
    uint64_t room_needed; /* at most */
    bool is_empty;        /* nothing in it matters, so it need not be read */
};

struct victim victim_to_clean(struct database *database, struct victim_search *search,
                              const struct outlook *outlook);

/* A segment with expired items, which its summary then no longer counts; or NO_SLOT. If they
 * cannot be dropped after all, call victim_not_swept. */
uint32_t victim_to_sweep(struct database *database, struct victim_search *search,
                         const struct outlook *outlook);
void victim_not_swept(struct database *database, uint32_t slot);

#endif
