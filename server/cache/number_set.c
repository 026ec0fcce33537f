/* A paged bitmap. The last page stays when it is empty, since the next number will need it. */
#include "number_set.h"

#include <stdlib.h>

enum { WORD_BITS = 64, WORDS = NUMBERS_PER_PAGE / WORD_BITS };

struct number_page {
    uint64_t first; /* a multiple of NUMBERS_PER_PAGE */
    uint32_t count;
    uint64_t present[WORDS], claimed[WORDS];
};

size_t number_set_pages(const struct number_set *set) {
    return BUFFER_COUNT(&set->pages, struct number_page *);
}

static struct number_page *page_at(const struct number_set *set, size_t place) {
    return BUFFER_ITEMS(&set->pages, struct number_page *)[place];
}

static size_t word_of(uint64_t number) {
    return number % NUMBERS_PER_PAGE / WORD_BITS;
}

static uint64_t bit_of(uint64_t number) {
    return UINT64_C(1) << number % WORD_BITS;
}

/* The place of the first page that ends after `number`. Most work is at the two ends. */
static size_t place_of(const struct number_set *set, uint64_t number) {
    uint64_t first = number - number % NUMBERS_PER_PAGE;
    size_t low = 0;
    size_t high = number_set_pages(set);
    if (high == 0 || page_at(set, 0)->first >= first)
        return 0;
    if (page_at(set, high - 1)->first == first)
        return high - 1;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (page_at(set, middle)->first < first)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static struct number_page *page_for(const struct number_set *set, size_t place, uint64_t number) {
    return place < number_set_pages(set) && page_at(set, place)->first <= number
               ? page_at(set, place)
               : NULL;
}

static void drop_page(struct number_set *set, size_t place) {
    struct number_page **pages = BUFFER_ITEMS(&set->pages, struct number_page *);
    free(pages[place]);
    set->pages.size -= sizeof(struct number_page *);
    memmove(pages + place, pages + place + 1,
            (number_set_pages(set) - place) * sizeof(struct number_page *));
}

static struct number_page *add_page(struct number_set *set, size_t place, uint64_t number) {
    struct number_page *page = calloc(1, sizeof *page);
    if (!page || !buffer_reserve(&set->pages, sizeof(struct number_page *))) {
        set->pages.failed = false;
        free(page);
        return NULL;
    }
    page->first = number - number % NUMBERS_PER_PAGE;
    buffer_insert(&set->pages, place * sizeof(struct number_page *),
                  (struct span){(const char *)&page, sizeof(struct number_page *)});
    if (place > 0 && page_at(set, place - 1)->count == 0)
        drop_page(set, place - 1);
    return page;
}

void number_set_clear(struct number_set *set) {
    for (size_t place = 0; place < number_set_pages(set); place++)
        free(page_at(set, place));
    buffer_free(&set->pages);
    *set = (struct number_set){0};
}

bool number_set_add(struct number_set *set, uint64_t number) {
    size_t place = place_of(set, number);
    struct number_page *page = page_for(set, place, number);
    if (!page && !(page = add_page(set, place, number)))
        return false;
    bool is_new = !(page->present[word_of(number)] & bit_of(number));
    page->present[word_of(number)] |= bit_of(number);
    page->count += is_new;
    set->count += is_new;
    return true;
}

static bool claim_in(struct number_set *set, struct number_page *page, uint64_t number,
                     bool is_claimed) {
    if (!page || !(page->present[word_of(number)] & bit_of(number)))
        return false;
    uint64_t *word = &page->claimed[word_of(number)];
    if (((*word & bit_of(number)) != 0) != is_claimed) {
        *word ^= bit_of(number);
        set->claimed = is_claimed ? set->claimed + 1 : set->claimed - 1;
    }
    return true;
}

bool number_set_claim(struct number_set *set, uint64_t number, bool is_claimed) {
    return claim_in(set, page_for(set, place_of(set, number), number), number, is_claimed);
}

bool number_set_remove(struct number_set *set, uint64_t number) {
    size_t place = place_of(set, number);
    struct number_page *page = page_for(set, place, number);
    if (!claim_in(set, page, number, false))
        return false;
    page->present[word_of(number)] ^= bit_of(number);
    set->count--;
    if (--page->count == 0 && place + 1 < number_set_pages(set))
        drop_page(set, place);
    return true;
}

void number_set_release_all(struct number_set *set) {
    for (size_t place = 0; set->claimed > 0 && place < number_set_pages(set); place++)
        memset(page_at(set, place)->claimed, 0, sizeof page_at(set, place)->claimed);
    set->claimed = 0;
}

bool number_set_next(const struct number_set *set, bool even_if_claimed, uint64_t *number) {
    for (size_t place = place_of(set, *number); place < number_set_pages(set); place++) {
        const struct number_page *page = page_at(set, place);
        uint64_t from = page->first > *number ? page->first : *number;
        uint64_t mask = ~(bit_of(from) - 1);
        for (size_t word = word_of(from); word < WORDS; word++, mask = UINT64_MAX) {
            uint64_t bits =
                page->present[word] & mask & (even_if_claimed ? mask : ~page->claimed[word]);
            if (bits) {
                *number = page->first + word * WORD_BITS + (uint64_t)__builtin_ctzll(bits);
                return true;
            }
        }
    }
    return false;
}
