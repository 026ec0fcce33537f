/* Choosing slab classes. The best size for a class is that of its largest item, so the task is to
 * cut the sorted sizes into runs, which dynamic programming solves exactly. */
#include "sizes.h"

#include <stdlib.h>

/* Costs are in parts of a byte, so that a share of a page is a whole number. */
enum { PARTS = 256, PAGE = 1 << SMALLEST_PAGE_SHIFT };

/* The sizes that occur are numbered from 1. */
struct search {
    unsigned count;
    uint32_t size[SIZE_STEPS];
    uint64_t items_up_to[SIZE_STEPS];
    /* For k classes that hold the first n sizes: the least cost, and how many of the
     * sizes are then in the classes before the last. */
    uint64_t cost[SIZES_MAX + 1][SIZE_STEPS];
    uint16_t cut[SIZES_MAX + 1][SIZE_STEPS];
};

void histogram_add(struct size_histogram *histogram, uint64_t bytes) {
    if (bytes > SIZE_MOST)
        return;
    uint64_t chunk = bytes < CLASS_SIZE_MIN ? CLASS_SIZE_MIN : bytes;
    histogram->items[(chunk + CHUNK_ALIGNMENT - 1) / CHUNK_ALIGNMENT]++;
    histogram->bytes += bytes;
}

static uint64_t items_in_run(const struct search *search, unsigned after, unsigned last) {
    return search->items_up_to[last] - search->items_up_to[after];
}

static uint64_t cost_of_run(const struct search *search, unsigned after, unsigned last) {
    return items_in_run(search, after, last) * (PAGE * PARTS / (PAGE / search->size[last]));
}

/* The best cut moves right with more classes and with more sizes (Knuth), so all rounds together
 * take count * count steps. */
static void add_class(struct search *search, unsigned classes) {
    for (unsigned n = search->count; n >= classes; n--) {
        unsigned first = search->cut[classes - 1][n];
        unsigned last = n < search->count ? search->cut[classes][n + 1] : n;
        search->cost[classes][n] = UINT64_MAX;
        for (unsigned cut = first < classes - 1 ? classes - 1 : first; cut <= last && cut < n;
             cut++) {
            uint64_t cost = search->cost[classes - 1][cut] + cost_of_run(search, cut, n);
            if (cost < search->cost[classes][n]) {
                search->cost[classes][n] = cost;
                search->cut[classes][n] = (uint16_t)cut;
            }
        }
    }
}

/* A class leaves half a page empty in each shard, so one more must save more than that. */
static unsigned find_best_count(struct search *search, unsigned shards) {
    unsigned all = search->count;
    unsigned classes = 1;
    for (unsigned n = 1; n <= all; n++)
        search->cost[1][n] = cost_of_run(search, 0, n);
    for (; classes < SIZES_MAX && classes < all; classes++) {
        add_class(search, classes + 1);
        if (search->cost[classes][all] - search->cost[classes + 1][all] <=
            (uint64_t)shards * PAGE / 2 * PARTS)
            break;
    }
    return classes;
}

bool sizes_choose(const struct size_histogram *histogram, unsigned shards,
                  struct size_choice *choice) {
    struct search *search = calloc(1, sizeof *search);
    if (!search)
        return false;
    for (unsigned step = 1; step < SIZE_STEPS; step++)
        if (histogram->items[step] > 0) {
            unsigned n = ++search->count;
            search->size[n] = step * CHUNK_ALIGNMENT;
            search->items_up_to[n] = search->items_up_to[n - 1] + histogram->items[step];
        }
    choice->count = search->count > 0 ? find_best_count(search, shards) : 0;
    uint64_t chunk_bytes = 0;
    for (unsigned classes = choice->count, n = search->count; classes > 0; classes--) {
        choice->sizes[classes - 1] = search->size[n];
        chunk_bytes += items_in_run(search, search->cut[classes][n], n) * search->size[n];
        n = search->cut[classes][n];
    }
    choice->waste = chunk_bytes - histogram->bytes;
    free(search);
    return true;
}
