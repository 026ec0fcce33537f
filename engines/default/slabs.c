/* The chunk allocator. A free list links chunks by their offset in the page, in units of the
 * alignment, so that freeing needs no division. */
#include "slabs.h"

#include <assert.h>

enum { NO_CHUNK = UINT16_MAX, DRAIN_CANDIDATES = 8 };
_Static_assert((FEWEST_PER_PAGE * CLASS_SIZE_MAX - CHUNK_HEADER) / CHUNK_ALIGNMENT < NO_CHUNK,
               "a link reaches every chunk of the largest page");

void slabs_init(struct slabs *slabs, struct pages *pages, const struct classes *classes,
                uint8_t shard) {
    *slabs = (struct slabs){.pages = pages, .classes = classes, .shard = shard};
    for (unsigned id = 0; id <= PC_GROUP_MAX; id++)
        slabs->by_class[id].first_page = NO_PAGE;
}

/* Only the holder of the slab's lock writes its tallies, so no atomic addition is needed. */
static void adjust(tally *number, int64_t change) {
    tally_set(number, tally_get(number) + (uint64_t)change);
}

static void ring_insert_first(struct page *table, struct slab *slab, uint32_t page) {
    uint32_t next = slab->first_page == NO_PAGE ? page : slab->first_page;
    uint32_t previous = slab->first_page == NO_PAGE ? page : table[next].previous;
    table[page].next = next;
    table[page].previous = previous;
    table[next].previous = table[previous].next = slab->first_page = page;
}

static void ring_remove(struct page *table, struct slab *slab, uint32_t page) {
    table[table[page].previous].next = table[page].next;
    table[table[page].next].previous = table[page].previous;
    if (slab->first_page == page)
        slab->first_page = table[page].next == page ? NO_PAGE : table[page].next;
}

static void push_free(struct pages *pages, uint32_t page, struct chunk *chunk) {
    chunk->bits = 0;
    chunk->value_size = pages->table[page].first_free;
    pages->table[page].first_free =
        (uint16_t)(((char *)chunk - page_start(pages, page)) / CHUNK_ALIGNMENT);
}

static bool add_page(struct slabs *slabs, uint8_t class_id) {
    struct pages *pages = slabs->pages;
    struct slab *slab = &slabs->by_class[class_id];
    uint32_t per_page = slabs->classes->by_id[class_id].per_page;
    uint32_t number = pages_take(pages);
    if (number == NO_PAGE)
        return false;
    struct page *page = &pages->table[number];
    page->first_free = NO_CHUNK;
    page->used = 0;
    for (uint32_t position = per_page; position-- > 0;)
        push_free(pages, number, chunk_at(pages, slabs->classes, number, class_id, position));
    page->earliest_expiry = UINT32_MAX;
    page->shard = slabs->shard;
    page->class_id = class_id;
    ring_insert_first(pages->table, slab, number);
    adjust(&slab->page_count, 1);
    adjust(&slab->free_chunks, per_page);
    return true;
}

/* The page is in no ring. */
static void give_back_page(struct slabs *slabs, struct slab *slab, uint32_t page) {
    adjust(&slab->page_count, -1);
    slabs->pages->table[page].class_id = 0;
    pages_give_back(slabs->pages, page);
}

struct chunk *slabs_take(struct slabs *slabs, uint8_t class_id, bool may_grow) {
    struct slab *slab = &slabs->by_class[class_id];
    struct chunk *chunk = NULL;
    lock_acquire(&slab->lock);
    if (tally_get(&slab->free_chunks) > 0 || (may_grow && add_page(slabs, class_id))) {
        struct page *page = &slabs->pages->table[slab->first_page];
        assert(page->first_free != NO_CHUNK);
        chunk = (struct chunk *)(page_start(slabs->pages, slab->first_page) +
                                 (size_t)page->first_free * CHUNK_ALIGNMENT);
        page->first_free = chunk->value_size;
        page->used++;
        adjust(&slab->free_chunks, -1);
        if (page->first_free == NO_CHUNK)
            slab->first_page = page->next;
    }
    lock_release(&slab->lock);
    return chunk;
}

static bool is_roomy(const struct slabs *slabs, uint8_t class_id) {
    return tally_get(&slabs->by_class[class_id].free_chunks) >=
           slabs->classes->by_id[class_id].per_page;
}

static void note_if_roomy(struct slabs *slabs, uint8_t class_id) {
    uint64_t bit = UINT64_C(1) << class_id % 64;
    if (is_roomy(slabs, class_id) && !(slabs->roomy[class_id / 64] & bit))
        slabs->roomy[class_id / 64] |= bit;
}

void slabs_free(struct slabs *slabs, struct chunk *chunk) {
    struct page *table = slabs->pages->table;
    uint32_t number = page_number_of(slabs->pages, chunk);
    struct page *page = &table[number];
    uint8_t class_id = page->class_id;
    struct slab *slab = &slabs->by_class[class_id];

    lock_acquire(&slab->lock);
    bool was_full = page->first_free == NO_CHUNK;
    push_free(slabs->pages, number, chunk);
    page->used--;
    if (!page->draining) {
        adjust(&slab->free_chunks, 1);
        if (page->used == 0) {
            ring_remove(table, slab, number);
            adjust(&slab->free_chunks, -(int64_t)slabs->classes->by_id[class_id].per_page);
            give_back_page(slabs, slab, number);
        } else if (was_full) {
            ring_remove(table, slab, number);
            ring_insert_first(table, slab, number);
        }
        note_if_roomy(slabs, class_id);
    }
    lock_release(&slab->lock);
}

uint8_t slabs_find_roomy(struct slabs *slabs) {
    for (unsigned word = 0; word <= PC_GROUP_MAX / 64; word++)
        for (uint64_t roomy; (roomy = slabs->roomy[word]) != 0;) {
            uint8_t class_id = (uint8_t)(64 * word + (unsigned)__builtin_ctzll(roomy));
            if (is_roomy(slabs, class_id))
                return class_id;
            slabs->roomy[word] &= ~(UINT64_C(1) << class_id % 64);
            note_if_roomy(slabs, class_id); /* it may have become so just now */
        }
    return 0;
}

uint32_t slabs_begin_drain(struct slabs *slabs, uint8_t class_id) {
    struct page *table = slabs->pages->table;
    struct slab *slab = &slabs->by_class[class_id];
    lock_acquire(&slab->lock);
    uint32_t emptiest = slab->first_page;
    if (emptiest != NO_PAGE) {
        uint32_t page = emptiest;
        for (unsigned seen = 1; seen < DRAIN_CANDIDATES; seen++) {
            page = table[page].next;
            if (table[page].used < table[emptiest].used)
                emptiest = page;
        }
        ring_remove(table, slab, emptiest);
        table[emptiest].draining = true;
        adjust(&slab->free_chunks,
               (int64_t)table[emptiest].used - slabs->classes->by_id[class_id].per_page);
    }
    lock_release(&slab->lock);
    return emptiest;
}

bool slabs_end_drain(struct slabs *slabs, uint32_t number) {
    struct page *page = &slabs->pages->table[number];
    uint8_t class_id = page->class_id;
    struct slab *slab = &slabs->by_class[class_id];
    lock_acquire(&slab->lock);
    page->draining = false;
    bool emptied = page->used == 0;
    if (emptied) {
        give_back_page(slabs, slab, number);
    } else {
        ring_insert_first(slabs->pages->table, slab, number);
        if (page->first_free == NO_CHUNK)
            slab->first_page = page->next;
        adjust(&slab->free_chunks, slabs->classes->by_id[class_id].per_page - page->used);
        note_if_roomy(slabs, class_id);
    }
    lock_release(&slab->lock);
    return emptied;
}

uint32_t slabs_nth_page(struct slabs *slabs, uint8_t class_id, unsigned steps) {
    struct slab *slab = &slabs->by_class[class_id];
    lock_acquire(&slab->lock);
    uint32_t page = slab->first_page;
    while (page != NO_PAGE && steps-- > 0)
        page = slabs->pages->table[page].next;
    lock_release(&slab->lock);
    return page;
}
