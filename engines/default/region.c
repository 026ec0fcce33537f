/* Reserved address space. */
#include "region.h"

#include <stdatomic.h>
#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

/* One huge page for the alignment, and one so that a stray unlocked read past the end is safe. */
enum { MARGIN = 2 * HUGE_PAGE };

bool region_reserve(struct region *region, size_t size) {
    char *mapping = mmap(NULL, size + MARGIN, PROT_READ | PROT_WRITE,
                         MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (mapping == MAP_FAILED)
        return false;
    (void)madvise(mapping, size + MARGIN, MADV_NOHUGEPAGE);
    size_t gap = -(uintptr_t)mapping % HUGE_PAGE;
    *region = (struct region){.base = mapping + gap, .size = size, .mapping = mapping};
    return true;
}

void region_destroy(struct region *region) {
    if (region->mapping)
        munmap(region->mapping, region->size + MARGIN);
    *region = (struct region){0};
}

void region_prefer_huge_page(struct region *region, size_t offset) {
    /* The first stretch stays in small pages, so that an empty cache is small. */
    if (offset == 0 || offset % HUGE_PAGE != 0)
        return;
    char *start = region->base + offset;
    if (madvise(start, HUGE_PAGE, MADV_HUGEPAGE) != 0)
        return;
    *(volatile char *)start = 0;
    /* The page stays huge. Left marked, the kernel would refill what region_discard gives back. */
    (void)madvise(start, HUGE_PAGE, MADV_NOHUGEPAGE);
}

void memory_discard(char *start, size_t size) {
#ifndef __SANITIZE_THREAD__ /* it would not see that locks are released by this */
    /* The system would round a smaller size up to its page. */
    if (size % (size_t)getpagesize() == 0 && madvise(start, size, MADV_DONTNEED) == 0)
        return;
#ifdef MADV_DONTNEED_LOCKED /* the server runs with -k */
    if (size % (size_t)getpagesize() == 0 && madvise(start, size, MADV_DONTNEED_LOCKED) == 0)
        return;
#endif
#endif
    for (_Atomic uint32_t *word = (void *)start; (char *)word < start + size; word++)
        atomic_store_explicit(word, 0, memory_order_release);
}
