/* The memory limit and the pool of pages. */
#include "pages.h"

bool pages_init(struct pages *pages, uint64_t limit, uint64_t capacity, unsigned shift) {
    *pages = (struct pages){.shift = shift,
                            .limit = limit,
                            .lock = PTHREAD_MUTEX_INITIALIZER,
                            .first_spare = NO_PAGE,
                            .first_discarded = NO_PAGE};
    if (!region_reserve(&pages->memory, capacity) ||
        !region_reserve(&pages->table_memory, (capacity >> shift) * sizeof(struct page))) {
        pages_destroy(pages);
        return false;
    }
    pages->table = (struct page *)pages->table_memory.base;
    return true;
}

void pages_destroy(struct pages *pages) {
    region_destroy(&pages->memory);
    region_destroy(&pages->table_memory);
}

bool pages_try_charge(struct pages *pages, uint64_t bytes) {
    uint64_t charged = tally_get(&pages->charged);
    do {
        if (charged + bytes > tally_get(&pages->limit))
            return false;
    } while (!atomic_compare_exchange_weak(&pages->charged, &charged, charged + bytes));
    return true;
}

static uint32_t pop(struct pages *pages, uint32_t *first) {
    uint32_t page = *first;
    if (page != NO_PAGE)
        *first = pages->table[page].next;
    return page;
}

static void push(struct pages *pages, uint32_t *first, uint32_t page) {
    pages->table[page].next = *first;
    *first = page;
}

/* The caller holds the lock and has charged the page. */
static uint32_t take_unused(struct pages *pages) {
    uint32_t page = pop(pages, &pages->first_discarded);
    if (page != NO_PAGE)
        return page;
    page = pages->count;
    if (tally_get(&pages->charged) + HUGE_PAGE <= tally_get(&pages->limit))
        region_prefer_huge_page(&pages->memory, (size_t)page << pages->shift);
    pages->count = page + 1;
    return page;
}

uint32_t pages_take(struct pages *pages) {
    /* A full cache asks often and in vain, and need not take the lock to learn that. */
    if (tally_get(&pages->spares) == 0 &&
        tally_get(&pages->charged) + page_size(pages) > tally_get(&pages->limit))
        return NO_PAGE;
    pthread_mutex_lock(&pages->lock);
    uint32_t page = pop(pages, &pages->first_spare);
    if (page != NO_PAGE)
        tally_subtract(&pages->spares, 1);
    else if (pages_try_charge(pages, page_size(pages)))
        page = take_unused(pages);
    pthread_mutex_unlock(&pages->lock);
    return page;
}

void pages_give_back(struct pages *pages, uint32_t page) {
    pthread_mutex_lock(&pages->lock);
    push(pages, &pages->first_spare, page);
    tally_add(&pages->spares, 1);
    pthread_mutex_unlock(&pages->lock);
}

bool pages_discard_spare(struct pages *pages) {
    if (tally_get(&pages->spares) == 0)
        return false;
    pthread_mutex_lock(&pages->lock);
    uint32_t page = pop(pages, &pages->first_spare);
    if (page != NO_PAGE) {
        region_discard(&pages->memory, (size_t)page << pages->shift, page_size(pages));
        push(pages, &pages->first_discarded, page);
        tally_subtract(&pages->spares, 1);
        tally_subtract(&pages->charged, page_size(pages));
    }
    pthread_mutex_unlock(&pages->lock);
    return page != NO_PAGE;
}
