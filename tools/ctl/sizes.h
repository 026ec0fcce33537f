/* Choosing the default engine's slab classes for a given set of items. */
#ifndef CTL_SIZES_H
#define CTL_SIZES_H

#include <stdbool.h>
#include <stdint.h>

enum {
    SIZE_STEP = 8,
    SIZE_LEAST = 24,
    SIZE_MOST = 1 << 16,
    SIZE_STEPS = SIZE_MOST / SIZE_STEP + 1,
    SIZES_MAX = 62
};

struct size_census {
    uint64_t items[SIZE_STEPS]; /* by the smallest chunk that holds them, in steps */
    uint64_t bytes;             /* that those items need */
};

struct size_choice {
    uint32_t sizes[SIZES_MAX];
    unsigned count;
    uint64_t waste; /* bytes left over in the items' chunks */
};

/* An item too large for any class is left out: the engine gives it an exact fit. */
void census_add(struct size_census *census, uint64_t bytes);

/* The sizes that waste least, in chunks and in each class's last page. False without memory. */
bool sizes_choose(const struct size_census *census, struct size_choice *choice);

#endif
