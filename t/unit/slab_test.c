/* Classes, pages and chunks. */
#include "default/heap.h"
#include "default/slabs.h"
#include "kit/bytes.h"
#include "suites.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { PAGE = 1 << 15, PER_PAGE = PAGE / 1024 };

static struct classes classes;
static struct pages pages;
static struct slabs slabs;

static void start(unsigned page_count) {
    CU_ASSERT_PTR_NULL(classes_init(&classes, &(struct class_plan){.sizes = "64:1024"}));
    CU_ASSERT(pages_init(&pages, page_count * PAGE, page_count * PAGE, classes.page_shift));
    slabs_init(&slabs, &pages, &classes, 0);
}

static void every_size_gets_the_smallest_class_that_holds_it(void) {
    CU_ASSERT_PTR_NULL(classes_init(&classes, &(struct class_plan){NULL, 1.25, 48, 0}));
    CU_ASSERT_EQUAL(classes.by_id[1].chunk_size, 68);
    for (size_t size = 1; size < 100000; size++) {
        uint8_t id = class_for(&classes, size);
        if (classes.by_id[id - 1].chunk_size >= size ||
            (id != classes.blob_class && classes.by_id[id].chunk_size < size))
            CU_FAIL_FATAL("a size has the wrong class");
    }
}

static void fine_factors_leave_few_enough_classes(void) {
    CU_ASSERT_PTR_NULL(classes_init(&classes, &(struct class_plan){NULL, 1.0001, 1, 0}));
    CU_ASSERT(classes.blob_class <= PC_GROUP_MAX);
    CU_ASSERT_PTR_NULL(classes_init(&classes, &(struct class_plan){NULL, 1.025, 14, 0}));
    CU_ASSERT_EQUAL(classes.by_id[classes.blob_class - 1].chunk_size, PAGE / 4);
}

static void chunks_stop_at_the_limit_and_an_empty_page_changes_class(void) {
    struct chunk *chunks[PER_PAGE];
    start(1);
    for (size_t i = 0; i < PER_PAGE; i++) {
        chunks[i] = slabs_take(&slabs, 2, true);
        CU_ASSERT_PTR_EQUAL_FATAL(chunks[i], page_start(&pages, 0) + i * 1024);
    }
    CU_ASSERT_PTR_NULL(slabs_take(&slabs, 2, true));
    for (size_t i = 0; i < PER_PAGE; i++) {
        CU_ASSERT_PTR_NULL(slabs_take(&slabs, 1, true));
        slabs_free(&slabs, chunks[i]);
    }
    CU_ASSERT_PTR_NOT_NULL(slabs_take(&slabs, 1, true));
    pages_destroy(&pages);
}

static void a_draining_page_hands_out_no_chunks(void) {
    struct chunk *chunks[2 * PER_PAGE];
    start(2);
    for (size_t i = 0; i < 2 * PER_PAGE; i++)
        chunks[i] = slabs_take(&slabs, 2, true);
    for (size_t i = 1; i < PER_PAGE; i++)
        slabs_free(&slabs, chunks[i]);
    CU_ASSERT_EQUAL(slabs_find_roomy(&slabs), 0);
    slabs_free(&slabs, chunks[PER_PAGE]);
    CU_ASSERT_EQUAL(slabs_find_roomy(&slabs), 2);
    CU_ASSERT_EQUAL(slabs_begin_drain(&slabs, 2), 0);
    CU_ASSERT_PTR_EQUAL(slabs_take(&slabs, 2, false), chunks[PER_PAGE]);
    CU_ASSERT_PTR_NULL(slabs_take(&slabs, 2, false));
    slabs_free(&slabs, chunks[0]);
    CU_ASSERT(slabs_end_drain(&slabs, 0));
    CU_ASSERT_FALSE(pages_try_charge(&pages, 1));
    CU_ASSERT(pages_discard_spare(&pages) && pages_try_charge(&pages, PAGE));
    pages_destroy(&pages);
}

#ifdef __SANITIZE_ADDRESS__
enum { OTHER_MEMORY = 16 << 20 };
#else
enum { OTHER_MEMORY = 1 << 20 };
#endif

static uint64_t resident_bytes(void) {
    char text[64] = "";
    char *rest;
    FILE *file = fopen("/proc/self/statm", "r");
    CU_ASSERT_FATAL(file && fgets(text, sizeof text, file) && fclose(file) == 0);
    (void)strtoull(text, &rest, 10);
    return strtoull(rest, NULL, 10) * (uint64_t)getpagesize();
}

static void the_heap_charges_what_is_resident_and_keeps_what_is_in_use(void) {
    enum { HEAP_LIMIT = 16 << 20, BLOCKS = 256 };
    static struct heap heap;
    struct pages pool;
    struct {
        unsigned char *bytes;
        size_t size;
    } blocks[BLOCKS] = {0};
    uint64_t wrong = 0;
    CU_ASSERT_FATAL(pages_init(&pool, HEAP_LIMIT, HEAP_LIMIT, SMALLEST_PAGE_SHIFT));
    heap_init(&heap, &pool);
    uint64_t before = resident_bytes();
    for (uint64_t step = 0; step < 20000 + BLOCKS; step++) {
        uint64_t random = checksum((struct bytes){(const char *)&step, sizeof step}, 0);
        size_t i = step < 20000 ? random % BLOCKS : step % BLOCKS;
        if (blocks[i].bytes) {
            wrong += blocks[i].bytes[0] != i || blocks[i].bytes[blocks[i].size - 1] != i;
            heap_free(&heap, blocks[i].bytes);
        }
        blocks[i].size = 1 + (random >> 44 >> (random >> 8) % 12);
        blocks[i].bytes = NULL;
        while (step < 20000 && !(blocks[i].bytes = heap_take(&heap, blocks[i].size)) &&
               heap_discard(&heap))
            continue;
        if (blocks[i].bytes)
            memset(blocks[i].bytes, (int)i, blocks[i].size);
        wrong += step % 100 == 0 && resident_bytes() > before + pool.charged + OTHER_MEMORY;
    }
    heap_destroy(&heap);
    CU_ASSERT(wrong == 0 && pool.charged == 0 && heap.idle == 0);
    pages_destroy(&pool);
}

CU_TestInfo slab_tests[] = {TEST(the_heap_charges_what_is_resident_and_keeps_what_is_in_use),
                            TEST(every_size_gets_the_smallest_class_that_holds_it),
                            TEST(fine_factors_leave_few_enough_classes),
                            TEST(chunks_stop_at_the_limit_and_an_empty_page_changes_class),
                            TEST(a_draining_page_hands_out_no_chunks),
                            CU_TEST_INFO_NULL};
