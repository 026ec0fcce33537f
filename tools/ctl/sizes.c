/* Choosing slab classes. The best size for a class is that of its largest item, so the task is to
 * cut the sorted sizes into runs, which dynamic programming solves exactly. */
#include "sizes.h"

#include <stdlib.h>

enum { SMALLEST_PAGE = 32 << 10, FEWEST_PER_PAGE = 4 }; /* as in engines/default/classes.c */

/* The sizes that occur are numbered from 1. */
struct search {
    unsigned count;
    uint32_t size[SIZE_STEPS];
    uint64_t items_up_to[SIZE_STEPS];
    /* For k classes that hold the first n sizes: the fewest bytes of chunks, and how many of the
     * sizes are then in the classes before the last. */
    uint64_t bytes[SIZES_MAX + 1][SIZE_STEPS];
    uint16_t cut[SIZES_MAX + 1][SIZE_STEPS];
};

void census_add(struct size_census *census, uint64_t bytes) {
    if (bytes > SIZE_MOST)
        return;
    census->items[((bytes < SIZE_LEAST ? SIZE_LEAST : bytes) + SIZE_STEP - 1) / SIZE_STEP]++;
    census->bytes += bytes;
}

/* The best cut moves right with more classes and with more sizes (Knuth), so all rounds together
 * take count * count steps. */
static void add_class(struct search *search, unsigned classes) {
    for (unsigned n = search->count; n >= classes; n--) {
        unsigned first = search->cut[classes - 1][n];
        unsigned last = n < search->count ? search->cut[classes][n + 1] : n;
        search->bytes[classes][n] = UINT64_MAX;
        for (unsigned cut = first < classes - 1 ? classes - 1 : first; cut <= last && cut < n;
             cut++) {
            uint64_t bytes = search->bytes[classes - 1][cut] +
                             (search->items_up_to[n] - search->items_up_to[cut]) * search->size[n];
            if (bytes < search->bytes[classes][n]) {
                search->bytes[classes][n] = bytes;
                search->cut[classes][n] = (uint16_t)cut;
            }
        }
    }
}

/* A class leaves half a page empty on average, so one more must save more than that. */
static unsigned find_best_count(struct search *search) {
    unsigned all = search->count;
    unsigned classes = 1;
    uint64_t page = SMALLEST_PAGE;
    while (page < FEWEST_PER_PAGE * search->size[all])
        page *= 2;
    for (unsigned n = 1; n <= all; n++)
        search->bytes[1][n] = search->items_up_to[n] * search->size[n];
    for (; classes < SIZES_MAX && classes < all; classes++) {
        add_class(search, classes + 1);
        if (search->bytes[classes][all] - search->bytes[classes + 1][all] <= page / 2)
            break;
    }
    return classes;
}

bool sizes_choose(const struct size_census *census, struct size_choice *choice) {
    struct search *search = calloc(1, sizeof *search);
    if (!search)
        return false;
    for (unsigned step = 1; step < SIZE_STEPS; step++)
        if (census->items[step] > 0) {
            unsigned n = ++search->count;
            search->size[n] = step * SIZE_STEP;
            search->items_up_to[n] = search->items_up_to[n - 1] + census->items[step];
        }
    choice->count = search->count > 0 ? find_best_count(search) : 0;
    choice->waste = search->bytes[choice->count][search->count] - census->bytes;
    for (unsigned classes = choice->count, n = search->count; classes > 0; classes--) {
        choice->sizes[classes - 1] = search->size[n];
        n = search->cut[classes][n];
    }
    free(search);
    return true;
}
