/* Finding the pages that have dead items. */
#include "dead_search.h"

static bool holds_dead(const struct page *page, uint32_t flushes, pc_time now) {
    return page->class_id != 0 && (page->earliest_expiry <= now || page->swept_flush != flushes);
}

/* A new round starts each second and after each flush; nothing dies in between. */
uint32_t dead_search_next(struct dead_search *search, const struct pages *pages,
                          const _Atomic uint32_t *flushes, pc_time now) {
    bool outdated = search->started_at < now || search->started_flush != *flushes;
    if (!outdated && search->remaining == 0)
        return NO_PAGE;
    lock_acquire(&search->lock);
    uint32_t count = outdated ? pages->count : search->page_count;
    uint32_t remaining = outdated ? count : search->remaining;
    uint32_t found = NO_PAGE;
    if (outdated) {
        search->remaining = search->page_count = count;
        search->started_at = (uint32_t)now;
        search->started_flush = *flushes;
    }
    for (; remaining > 0 && found == NO_PAGE; remaining--) {
        search->position = search->position + 1 < count ? search->position + 1 : 0;
        if (holds_dead(&pages->table[search->position], *flushes, now))
            found = search->position;
    }
    search->remaining = remaining;
    lock_release(&search->lock);
    return found;
}
