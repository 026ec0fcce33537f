/* Advice to the system about memory. */
#ifndef KIT_MAPPING_H
#define KIT_MAPPING_H

#include "bytes.h"

#include <sys/mman.h>
#include <unistd.h>

/* For bytes that may lie in a mapped file: starts to read them all at once. Touching them would
 * read one page, and wait, for each. */
static inline void mapping_will_need(struct bytes bytes) {
    enum { PIECE = 128 << 10 }; /* the system may ignore what lies past this, in one call */
    size_t before = (uintptr_t)bytes.data % (size_t)sysconf(_SC_PAGESIZE);
    for (size_t done = 0; done < before + bytes.size; done += PIECE)
        (void)madvise((char *)bytes.data - before + done,
                      smaller(before + bytes.size - done, PIECE), MADV_WILLNEED);
}

/* For a large table that is used all over. With small pages, most look-ups would miss the TLB. */
static inline void mapping_prefer_huge_pages(void *table, size_t size) {
    enum { HUGE_PAGE = 2 << 20 };
    size_t skipped = -(uintptr_t)table % HUGE_PAGE;
    if (table && size >= skipped + HUGE_PAGE)
        (void)madvise((char *)table + skipped, size - skipped, MADV_HUGEPAGE);
}

#endif
