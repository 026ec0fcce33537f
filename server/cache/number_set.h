/* The numbers of one queue's messages: a bitmap in pages, so that a dense run of any length is
 * cheap and so is a gap. A number that is claimed is in the set, but is passed over. */
#ifndef CACHE_NUMBER_SET_H
#define CACHE_NUMBER_SET_H

#include "base/buffer.h"

enum { NUMBERS_PER_PAGE = 1024 };

/* Zeroed, it is empty. */
struct number_set {
    struct buffer pages; /* pointers, in the order of their numbers */
    uint64_t count, claimed;
};

void number_set_clear(struct number_set *set);
size_t number_set_pages(const struct number_set *set);

/* False if memory ran out. */
bool number_set_add(struct number_set *set, uint64_t number);
/* These return whether the number is in the set. */
bool number_set_remove(struct number_set *set, uint64_t number);
bool number_set_claim(struct number_set *set, uint64_t number, bool is_claimed);
void number_set_release_all(struct number_set *set);

/* Finds the lowest number from *number on. */
bool number_set_next(const struct number_set *set, bool even_if_claimed, uint64_t *number);

#endif
