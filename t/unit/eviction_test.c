/* Eviction in the default engine, under a clock that the tests set. */
#include "cache/storage.h"
#include "silence.h"
#include "suites.h"

enum { LIMIT = 2 << 20, SIZE = 200, CAPACITY = LIMIT / 256 };

static pc_time now;
static struct storage storage;

static pc_time tell_time(const pc_host *host) {
    (void)host;
    return now;
}

static void start(bool plain_lru) {
    static const pc_host host = {sizeof host, tell_time, .log = log_nothing};
    const pc_setting settings[] = {{0}, {"1.07", 0}, {"14", 14}, {"", plain_lru}, {0}};
    const pc_config config = {sizeof config, 1, LIMIT, 250, LIMIT / 2, true, settings, NULL};
    now = 1000;
    storage.functions = plugcached_engine();
    CU_ASSERT_EQUAL_FATAL(storage.functions->initialize(&host, &config, &storage.engine), PC_OK);
}

/* Keys are numbers. */
static void store(uint32_t first, uint32_t count, pc_time expiry) {
    static char value[SIZE];
    for (uint32_t key = first; key < first + count; key++) {
        pc_item item = item_for((struct span){(const char *)&key, sizeof key});
        pc_write write = write_if(PC_ALWAYS);
        item.value = value;
        item.value_size = SIZE;
        item.header.expiry = expiry;
        if (storage.functions->store(storage.engine, &item, &write) != PC_OK)
            CU_FAIL_FATAL("a store failed");
    }
}

static uint32_t present(uint32_t first, uint32_t count, uint32_t flags) {
    uint32_t found = 0;
    for (uint32_t key = first; key < first + count; key++) {
        pc_item item = item_for((struct span){(const char *)&key, sizeof key});
        found += storage_get(&storage, &item, (pc_read){.flags = flags | PC_NO_VALUE}) == PC_OK;
    }
    return found;
}

static void unread_items_go_oldest_first_and_read_ones_stay(void) {
    start(false);
    store(0, 2000, PC_NEVER);
    present(0, 1000, 0);
    store(2000, 2 * CAPACITY, PC_NEVER);
    CU_ASSERT_EQUAL(present(0, 1000, PC_PEEK), 1000);
    CU_ASSERT(present(1000, 1000, PC_PEEK) < 10);
    CU_ASSERT_EQUAL(present(2000 + 2 * CAPACITY - 2000, 2000, PC_PEEK), 2000);
    storage.functions->destroy(storage.engine);
}

static void expired_items_go_before_any_live_one(void) {
    for (int plain_lru = 0; plain_lru < 2; plain_lru++) {
        start(plain_lru);
        store(0, CAPACITY / 2, PC_NEVER);
        store(CAPACITY, CAPACITY / 3, now + 1);
        now++;
        store(2 * CAPACITY, CAPACITY / 3, PC_NEVER);
        CU_ASSERT_EQUAL(present(0, CAPACITY / 2, PC_PEEK), CAPACITY / 2);
        storage.functions->destroy(storage.engine);
    }
}

static void plain_lru_keeps_exactly_the_latest(void) {
    start(true);
    store(0, 3 * CAPACITY, PC_NEVER);
    uint32_t kept = present(0, 3 * CAPACITY, PC_PEEK);
    CU_ASSERT(kept > CAPACITY * 9 / 10 && present(3 * CAPACITY - kept, kept, PC_PEEK) == kept);
    storage.functions->destroy(storage.engine);
}

/* Each key is written, and read once much later. With no learning, items that were read would take
 * the room of those that wait to be. */
static void it_learns_to_wait_for_a_first_read(void) {
    enum { STEP = 100, DELAY = CAPACITY / 2, TOTAL = 60 * CAPACITY };
    uint32_t hits = 0;
    start(false);
    for (uint32_t key = DELAY; key < TOTAL; key += STEP) {
        store(key, STEP, PC_NEVER);
        uint32_t found = present(key - DELAY, STEP, 0);
        hits += key >= TOTAL / 2 ? found : 0;
    }
    CU_ASSERT(hits > TOTAL / 2 / 10 * 9);
    storage.functions->destroy(storage.engine);
}

/* Gets each key, and stores it if it misses. Returns the number of hits. */
static uint32_t look_aside(uint32_t first, uint32_t count) {
    uint32_t hits = 0;
    for (uint32_t key = first; key < first + count; key++)
        if (present(key, 1, 0))
            hits++;
        else
            store(key, 1, PC_NEVER);
    return hits;
}

/* LRU would have no hit in the first loop. Then the second, which fits, must take its place. */
static void it_keeps_a_part_of_a_loop_that_is_too_long_and_lets_go_of_it(void) {
    uint32_t hits = 0;
    start(false);
    for (int round = 0; round < 12; round++)
        hits = look_aside(0, 2 * CAPACITY);
    CU_ASSERT(hits > CAPACITY / 2);
    for (int round = 0; round < 20; round++)
        hits = look_aside(2 * CAPACITY, CAPACITY * 3 / 4);
    CU_ASSERT(hits > CAPACITY * 3 / 4 * 9 / 10);
    storage.functions->destroy(storage.engine);
}

CU_TestInfo eviction_tests[] = {TEST(unread_items_go_oldest_first_and_read_ones_stay),
                                TEST(expired_items_go_before_any_live_one),
                                TEST(plain_lru_keeps_exactly_the_latest),
                                TEST(it_learns_to_wait_for_a_first_read),
                                TEST(it_keeps_a_part_of_a_loop_that_is_too_long_and_lets_go_of_it),
                                CU_TEST_INFO_NULL};
