/* Classes, pages and chunks. */
#include "default/slabs.h"
#include "suites.h"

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

CU_TestInfo slab_tests[] = {TEST(every_size_gets_the_smallest_class_that_holds_it),
                            TEST(fine_factors_leave_few_enough_classes),
                            TEST(chunks_stop_at_the_limit_and_an_empty_page_changes_class),
                            TEST(a_draining_page_hands_out_no_chunks), CU_TEST_INFO_NULL};
