/* The disk engines' records. */
#include "kit/record.h"
#include "suites.h"

#include <string.h>

static const struct bytes key = {"key", 3};

static struct bytes encode(char *record, const pc_header *header) {
    size_t size = record_size(header, 5);
    record_encode(record, header, (struct bytes){"value", 5});
    record_finish(record, size, key, 0x0102);
    return (struct bytes){record, size};
}

static void a_record_is_as_the_format_says(void) {
    char room[64];
    struct bytes record = encode(room, &(pc_header){.last_use = 3, .marks = 4, .flags = 5});
    CU_ASSERT_EQUAL(record.size, 27);
    CU_ASSERT_EQUAL(memcmp(room + 4, "\2\1\0\0\0\0\0\0\3\0\0\0\4\1\5\0\0\0value", 23), 0);
}

static void every_field_comes_back(void) {
    char room[64];
    pc_header header = {0};
    struct bytes value = {0};
    struct bytes record = encode(room, &(pc_header){0, UINT64_MAX, UINT32_MAX, 9, 8, 7, true, 0});
    CU_ASSERT_FATAL(record_decode(record, &header, &value));
    CU_ASSERT(header.revision == 0x0102 && header.cas == UINT64_MAX && header.expiry == UINT32_MAX);
    CU_ASSERT(header.last_use == 9 && header.flags == 8 && header.marks == 7 && header.fetched);
    CU_ASSERT(value.size == 5 && record.size == RECORD_HEADER_MAX + 5);
}

static void any_flipped_bit_or_another_key_is_noticed(void) {
    char room[64];
    struct bytes record = encode(room, &(pc_header){.expiry = 1});
    CU_ASSERT(record_is_intact(record, key));
    CU_ASSERT_FALSE(record_is_intact(record, (struct bytes){"kex", 3}));
    for (size_t bit = 0; bit < 8 * record.size; bit++) {
        room[bit / 8] = (char)(room[bit / 8] ^ 1 << bit % 8);
        CU_ASSERT_FALSE(record_is_intact(record, key));
        room[bit / 8] = (char)(room[bit / 8] ^ 1 << bit % 8);
    }
}

CU_TestInfo record_tests[] = {TEST(a_record_is_as_the_format_says), TEST(every_field_comes_back),
                              TEST(any_flipped_bit_or_another_key_is_noticed), CU_TEST_INFO_NULL};
