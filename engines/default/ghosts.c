/* Ghosts. Each has 14 bits of its key's hash, and then the bits that it keeps. */
#include "ghosts.h"

#include "kit/bytes.h"

typedef _Atomic uint16_t ghost;

enum { SHARE_OF_LIMIT = 256, KEPT_BITS = 2, PER_PAGE = 4096 / sizeof(ghost) };

bool ghosts_init(struct ghosts *ghosts, struct pages *pages) {
    *ghosts = (struct ghosts){.pages = pages};
    return region_reserve(&ghosts->memory, pages->memory.size / SHARE_OF_LIMIT);
}

void ghosts_destroy(struct ghosts *ghosts) {
    region_destroy(&ghosts->memory);
}

/* Resizing loses them all, so it is done only for a large change. */
void ghosts_resize(struct ghosts *ghosts, uint64_t wanted) {
    uint64_t before = tally_get(&ghosts->count);
    uint64_t most = tally_get(&ghosts->pages->limit) / SHARE_OF_LIMIT / sizeof(ghost);
    uint64_t count = smaller(smaller(wanted + PER_PAGE, most), UINT32_MAX) / PER_PAGE * PER_PAGE;
    if (before <= most && before <= 2 * count && count <= 2 * before)
        return;
    tally_set(&ghosts->count, count);
    region_discard(&ghosts->memory, 0, before * sizeof(ghost));
    tally_add(&ghosts->pages->charged, (count - before) * sizeof(ghost));
}

/* Returns NULL while there are no ghosts. */
static ghost *place_of(const struct ghosts *ghosts, uint64_t hash) {
    uint64_t count = tally_get(&ghosts->count);
    return count ? (ghost *)ghosts->memory.base + ((uint32_t)hash * count >> 32) : NULL;
}

static unsigned fingerprint(uint64_t hash) {
    unsigned bits = (uint16_t)(hash >> 32) >> KEPT_BITS;
    return bits ? bits : 1;
}

void ghosts_put(struct ghosts *ghosts, uint64_t hash, unsigned bits) {
    ghost *place = place_of(ghosts, hash);
    if (place)
        atomic_store_explicit(place, (uint16_t)(fingerprint(hash) << KEPT_BITS | bits),
                              memory_order_relaxed);
}

bool ghosts_take(struct ghosts *ghosts, uint64_t hash, unsigned *bits) {
    ghost *place = place_of(ghosts, hash);
    unsigned found = place ? atomic_load_explicit(place, memory_order_relaxed) : 0;
    if (found >> KEPT_BITS != fingerprint(hash))
        return false;
    atomic_store_explicit(place, 0, memory_order_relaxed);
    *bits = found % (1 << KEPT_BITS);
    return true;
}

void ghosts_prefetch(const struct ghosts *ghosts, uint64_t hash) {
    __builtin_prefetch(place_of(ghosts, hash));
}
