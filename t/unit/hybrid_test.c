/* The hybrid engine's keydir, records and file. */
#include "hybrid/keydir.h"
#include "hybrid/log_file.h"
#include "hybrid/log_record.h"
#include "suites.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

enum { COUNT = 60000 };

static struct keydir keydir;

/* All are in one partition, and the mask makes collisions. */
static struct entry entry_number(uint64_t number, uint64_t mask) {
    uint64_t hash = checksum((struct bytes){(const char *)&number, sizeof number}, 0) & mask;
    return (struct entry){hash >> (64 - HASH_BITS + PARTITION_BITS), number * 77777777 + 1,
                          (uint32_t)(9 + number % 1000) << number % 21, number % (USES_MAX + 1)};
}

static uint64_t count_wrong(uint64_t mask, uint64_t count, uint64_t step) {
    uint64_t wrong = 0;
    for (uint64_t number = 0; number < count; number++) {
        struct entry entry = entry_number(number, mask);
        struct entry found;
        bool is_there = keydir_get(&keydir, entry.hash, entry.address, &found);
        wrong += is_there != (number % step == 0) ||
                 (is_there && (found.size != entry.size || found.uses != entry.uses));
    }
    return wrong;
}

static void grow_and_shrink(uint64_t mask, uint64_t count) {
    for (uint64_t number = 0; number < count; number++) {
        struct entry entry = entry_number(number, mask);
        CU_ASSERT_FATAL(keydir_reserve(&keydir, entry.hash));
        keydir_insert(&keydir, &entry);
    }
    CU_ASSERT(count_wrong(mask, count, 1) == 0 && keydir.bytes < 15 * count + 4096);
    for (uint64_t number = 0; number < count; number++)
        if (number % 10)
            keydir_remove(&keydir, entry_number(number, mask).hash,
                          entry_number(number, mask).address);
    CU_ASSERT(count_wrong(mask, count, 10) == 0 && keydir.count == count / 10);
    CU_ASSERT(keydir.bytes < 21 * count / 10 + 4096);
    keydir_clear(&keydir);
}

static void the_keydir_stays_dense_as_it_grows_and_shrinks(void) {
    grow_and_shrink(UINT64_MAX, COUNT);
}

static void entries_may_share_a_hash_or_crowd_either_end(void) {
    grow_and_shrink(UINT64_C(0xff) << 56, 2000);
    grow_and_shrink(UINT64_MAX >> 12, 2000);
}

static void a_record_comes_back_and_no_changed_bit_passes(void) {
    char bytes[RECORD_HEAD_MAX];
    struct log_record decoded;
    const struct log_record record = {
        RECORD_ITEM,
        {"key", 3},
        {"value", 5},
        .replaces = UINT64_C(1) << 43,
        .header = {.revision = 7, .cas = UINT64_MAX, .expiry = UINT32_MAX, .flags = 9, .marks = 3}};
    struct bytes head = {bytes, log_record_head_size(&record)};
    log_record_encode(bytes, &record, 1);
    CU_ASSERT_FATAL(log_record_decode(head, &decoded));
    CU_ASSERT(log_record_head_is_intact(bytes, &decoded, 1) &&
              !log_record_head_is_intact(bytes, &decoded, 2));
    CU_ASSERT(decoded.replaces == record.replaces && decoded.header.cas == UINT64_MAX &&
              decoded.header.expiry == UINT32_MAX && decoded.header.marks == 3);
    for (size_t bit = 0; bit < 8 * head.size; bit++) {
        ((unsigned char *)bytes)[bit / 8] ^= (unsigned char)(1 << bit % 8);
        CU_ASSERT(!log_record_decode(head, &decoded) ||
                  !log_record_head_is_intact(bytes, &decoded, 1));
        ((unsigned char *)bytes)[bit / 8] ^= (unsigned char)(1 << bit % 8);
    }
}

static void a_failed_read_gives_the_last_error_that_came_from_the_file(void) {
    char byte;
    int folder = open("/", O_RDONLY | O_CLOEXEC);
    CU_ASSERT_FALSE(log_file_read(&(struct log_file){.fd = -1, .direct_fd = folder}, &byte, 1, 0));
    CU_ASSERT_EQUAL(errno, EISDIR);
    CU_ASSERT_FALSE(log_file_read(&(struct log_file){.fd = folder, .direct_fd = -1}, &byte, 1, 0));
    CU_ASSERT_EQUAL(errno, EISDIR);
    close(folder);
}

CU_TestInfo hybrid_tests[] = {TEST(the_keydir_stays_dense_as_it_grows_and_shrinks),
                              TEST(entries_may_share_a_hash_or_crowd_either_end),
                              TEST(a_record_comes_back_and_no_changed_bit_passes),
                              TEST(a_failed_read_gives_the_last_error_that_came_from_the_file),
                              CU_TEST_INFO_NULL};
