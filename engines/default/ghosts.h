/* Ghosts: what is remembered of evicted keys. Each has one place, and takes it from whichever was
 * there. Any thread may call at any time: a race only makes the table forget. */
#ifndef DEFAULT_GHOSTS_H
#define DEFAULT_GHOSTS_H

#include "pages.h"

struct ghosts {
    struct pages *pages;
    struct region memory;
    tally count;
};

/* There are none at first. Fails for lack of address space. */
bool ghosts_init(struct ghosts *ghosts, struct pages *pages);
void ghosts_destroy(struct ghosts *ghosts);

/* Makes room for about so many, as far as their share of the limit goes. One thread at a time. */
void ghosts_resize(struct ghosts *ghosts, uint64_t wanted);

/* A ghost keeps two bits. */
void ghosts_put(struct ghosts *ghosts, uint64_t hash, unsigned bits);
bool ghosts_take(struct ghosts *ghosts, uint64_t hash, unsigned *bits);
void ghosts_prefetch(const struct ghosts *ghosts, uint64_t hash);

#endif
