/* The three parsers. */
#include "protocol/binary/opcodes.h"
#include "protocol/binary/parse.h"
#include "protocol/text/parse.h"
#include "suites.h"

static char decoded_key[250];
static const struct parser parser = {sizeof decoded_key, decoded_key};

static struct request parse(const char *line) {
    struct request request = {0};
    CU_ASSERT(text_parse(&parser, span_of(line), 0, &request));
    return request;
}

static void a_store_gives_all_its_fields(void) {
    struct request request = parse("cas key 7 -1 5 99 noreply\r\nvalue\r\n");
    CU_ASSERT(request.command == COMMAND_STORE && request.quiet && request.size == 27);
    CU_ASSERT(span_is(request.op.key, "key") && request.op.flags == 7);
    CU_ASSERT(request.op.exptime == -1 && request.op.cas == 99);
    CU_ASSERT(request.value_size == 5 && request.body_size == 7);
}

static void a_line_is_incomplete_until_its_newline(void) {
    struct request request;
    for (size_t size = 0; size < 7; size++)
        CU_ASSERT_FALSE(text_parse(&parser, (struct span){"get a\r\n", size}, 0, &request));
    CU_ASSERT(span_is(parse("  get a b\n").words, "a b"));
}

static void only_a_get_may_be_long(void) {
    static char line[LINE_MAX_PLAIN + 2];
    struct request request;
    memset(mempcpy(line, "get ", 4), 'k', sizeof line - 5);
    CU_ASSERT_FALSE(text_parse(&parser, span_of(line), 0, &request));
    line[0] = 's';
    CU_ASSERT(parse(line).closes);
}

static void a_refused_store_still_knows_its_length(void) {
    struct request request = parse("set key x 0 5\r\n");
    CU_ASSERT(request.command == COMMAND_REFUSED && request.body_size == 7);
    CU_ASSERT_EQUAL(parse("set key 0 0 -5\r\n").body_size, 0);
}

static void a_delete_may_hold_its_key(void) {
    CU_ASSERT_EQUAL(parse("delete key 30 noreply\r\n").op.exptime, 30);
    CU_ASSERT_FALSE(parse("delete noreply\r\n").quiet);
    CU_ASSERT_EQUAL(parse("delete key soon\r\n").command, COMMAND_REFUSED);
}

static void meta_flags_become_an_order(void) {
    struct request request = parse("ms AGE= 2 b MA N30 E5 C4 q\r\n");
    CU_ASSERT(span_equals(request.op.key, (struct span){"\0a", 2}) && request.quiet);
    CU_ASSERT(request.op.mode == STORE_APPEND && request.op.create_exptime == 30);
    CU_ASSERT(request.op.new_cas == 5 && request.op.cas == 4);
    CU_ASSERT(parse("mg k T1 R2\r\n").op.options & OP_RECACHE_LAST);
    CU_ASSERT_FALSE(parse("mg k R2 T1\r\n").op.options & OP_RECACHE_LAST);
    CU_ASSERT_STRING_EQUAL(parse("mg k v v\r\n").error, "CLIENT_ERROR duplicate flag");
}

static void numbers_out_of_range_are_refused(void) {
    struct request request = parse("set key 4294967295 4294967295 5\r\n");
    CU_ASSERT(request.op.flags == UINT32_MAX && request.op.exptime == UINT32_MAX);
    request = parse("set key 4294967296 0 5\r\n");
    CU_ASSERT(request.command == COMMAND_REFUSED && request.body_size == 7);
    CU_ASSERT_EQUAL(parse("touch key -2147483648\r\n").op.exptime, INT32_MIN);
    CU_ASSERT_EQUAL(parse("touch key -2147483649\r\n").command, COMMAND_REFUSED);
    CU_ASSERT_EQUAL(parse("incr key -18446744073709551615\r\n").command, COMMAND_REFUSED);
}

static void only_a_get_can_be_uncounted(void) {
    CU_ASSERT(parse("mg key v Luncounted\r\n").op.options & OP_UNCOUNTED);
    CU_ASSERT_FALSE(parse("mg key v Luncount\r\n").op.options & OP_UNCOUNTED);
    CU_ASSERT_FALSE(parse("md key Luncounted\r\n").op.options & OP_UNCOUNTED);
}

static void a_packet_needs_its_extras_and_key_but_not_its_value(void) {
    char packet[] = "\x80\x11\0\1\x08\0\0\0\0\0\0\x0eOPAQ\0\0\0\0\0\0\0\x09\0\0\0\7\0\0\0\x3ck";
    struct request request;
    CU_ASSERT_FALSE(binary_parse(&parser, (struct span){packet, 32}, &request));
    CU_ASSERT(binary_parse(&parser, (struct span){packet, 33}, &request));
    CU_ASSERT(request.command == COMMAND_STORE && request.quiet && request.value_size == 5);
    CU_ASSERT(request.op.cas == 9 && request.op.flags == 7 && request.op.exptime == 60);
    packet[11] = 3;
    CU_ASSERT(binary_parse(&parser, (struct span){packet, 33}, &request) && request.closes);
}

CU_TestInfo parser_tests[] = {TEST(a_store_gives_all_its_fields),
                              TEST(a_line_is_incomplete_until_its_newline),
                              TEST(only_a_get_may_be_long),
                              TEST(a_refused_store_still_knows_its_length),
                              TEST(a_delete_may_hold_its_key),
                              TEST(meta_flags_become_an_order),
                              TEST(numbers_out_of_range_are_refused),
                              TEST(only_a_get_can_be_uncounted),
                              TEST(a_packet_needs_its_extras_and_key_but_not_its_value),
                              CU_TEST_INFO_NULL};
