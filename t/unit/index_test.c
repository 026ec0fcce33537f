/* The hash index. A chunk here is only an address, and its hash is made from that. */
#include "default/index.h"
#include "suites.h"

enum { COUNT = 50000 };

static struct pages pages;
static struct index table;

static struct chunk *chunk_number(uint64_t number) {
    return (struct chunk *)(pages.memory.base + number * CHUNK_ALIGNMENT);
}

/* The context masks the hash, to make collisions. */
static uint64_t hash_of(const void *context, const struct chunk *chunk) {
    uint64_t bits = (uint64_t)((const char *)chunk - pages.memory.base) * 0x9e3779b97f4a7c15;
    return (bits ^ bits >> 29) & *(const uint64_t *)context;
}

static struct slot find(uint64_t mask, uint64_t number) {
    uint64_t hash = hash_of(&mask, chunk_number(number));
    return index_find_chunk(&table, index_bucket(&table, hash), hash, chunk_number(number));
}

static void fill(uint64_t mask, uint64_t count) {
    CU_ASSERT(pages_init(&pages, 1 << 20, 1 << 20, 15) && index_init(&table, &pages, COUNT, false));
    for (uint64_t number = 0; number < count; number++) {
        uint64_t hash = hash_of(&mask, chunk_number(number));
        uint64_t buckets = table.bucket_count;
        index_insert(&table, index_bucket(&table, hash), hash, chunk_number(number));
        index_grow(&table, hash_of, &mask);
        if (table.bucket_count > buckets + 2)
            CU_FAIL_FATAL("one insertion split many buckets");
    }
}

static void check_removal(uint64_t mask, uint64_t count) {
    uint64_t wrong = 0;
    for (uint64_t number = 0; number < count; number += 2) {
        CU_ASSERT_PTR_NOT_NULL_FATAL(find(mask, number).bucket);
        index_remove(&table, index_bucket(&table, hash_of(&mask, chunk_number(number))),
                     find(mask, number));
    }
    for (uint64_t number = 0; number < count; number++)
        wrong += (find(mask, number).bucket != NULL) != number % 2;
    CU_ASSERT(wrong == 0 && table.entries == count / 2);
    index_destroy(&table);
    pages_destroy(&pages);
}

static void it_grows_a_bucket_at_a_time_and_loses_nothing(void) {
    fill(UINT64_MAX, COUNT);
    CU_ASSERT(table.bucket_count > COUNT / BUCKET_SLOTS && table.bytes == pages.charged);
    CU_ASSERT(table.bytes < 13 * COUNT);
    check_removal(UINT64_MAX, COUNT);
}

static void visit_bucket(uint64_t hash, bool seen[]) {
    for (struct bucket *each = index_bucket(&table, hash); each;
         each = index_overflow(&table, each))
        for (unsigned position = bucket_fill(each); position-- > 0;)
            seen[((char *)slot_chunk(&table, (struct slot){each, position}) - pages.memory.base) /
                 CHUNK_ALIGNMENT] = true;
}

static void it_gives_its_memory_back_and_a_walk_meanwhile_misses_nothing(void) {
    enum { KEPT = 100 };
    static bool seen[COUNT];
    const uint64_t mask = UINT64_MAX;
    uint64_t hash = 0;
    uint64_t missed = 0;
    fill(mask, COUNT);
    for (uint64_t number = 0; number < COUNT; number++)
        if (number % KEPT)
            index_remove(&table, index_bucket(&table, hash_of(&mask, chunk_number(number))),
                         find(mask, number));
    do {
        visit_bucket(hash, seen);
        hash = index_walk_on(&table, hash);
        index_shrink(&table);
    } while (hash != 0);
    for (uint64_t number = 0; number < COUNT; number += KEPT)
        missed += !seen[number] || !find(mask, number).bucket;
    CU_ASSERT(missed == 0 && !index_shrink(&table));
    CU_ASSERT(table.bytes < 50 * COUNT / KEPT && table.bytes == pages.charged);
    index_destroy(&table);
    pages_destroy(&pages);
}

static void long_chains_survive_splits_and_removals(void) {
    fill(0xc0, 2000);
    check_removal(0xc0, 2000);
}

static void tags_match_only_in_their_own_slots(void) {
    struct bucket bucket = {.tags = {7, 1, 7, 2, 3, 4, 5, 6, 7}, .high = {7, 7, 7, 7, 7, 7, 7}};
    CU_ASSERT_EQUAL(bucket_match(&bucket, 7), 0x105);
    CU_ASSERT_EQUAL(bucket_fill(&bucket), BUCKET_SLOTS);
    CU_ASSERT_EQUAL(bucket_fill(&(struct bucket){.tags = {1, 2}}), 2);
}

CU_TestInfo index_tests[] = {TEST(it_grows_a_bucket_at_a_time_and_loses_nothing),
                             TEST(it_gives_its_memory_back_and_a_walk_meanwhile_misses_nothing),
                             TEST(long_chains_survive_splits_and_removals),
                             TEST(tags_match_only_in_their_own_slots), CU_TEST_INFO_NULL};
