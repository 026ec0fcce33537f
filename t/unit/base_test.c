/* Numbers, encodings, addresses, the clock and the replication log. */
#include "base/address.h"
#include "base/clock.h"
#include "base/encoding.h"
#include "base/number.h"
#include "replication/backlog.h"
#include "suites.h"

static void numbers_stop_at_64_bits(void) {
    uint64_t number;
    int64_t signed_number;
    CU_ASSERT(parse_unsigned(span_of("18446744073709551615"), &number) && number == UINT64_MAX);
    CU_ASSERT(parse_unsigned(span_of(" +7 junk"), &number) && number == 7);
    CU_ASSERT_FALSE(parse_unsigned(span_of("18446744073709551616"), &number));
    CU_ASSERT_FALSE(parse_unsigned(span_of("-1"), &number));
    CU_ASSERT_FALSE(parse_unsigned(span_of("7x"), &number));
    CU_ASSERT(parse_signed(span_of("-9223372036854775808"), &signed_number) &&
              signed_number == INT64_MIN);
    CU_ASSERT_FALSE(parse_signed(span_of("9223372036854775808"), &signed_number));
}

static void sizes_take_a_suffix_or_the_unit(void) {
    static const struct {
        const char *text;
        uint64_t kibibytes;
    } sizes[] = {{"64", 64 << 10},   {" 64\r", 64 << 10},  {"1024.0", 1 << 20},
                 {"0.5", 512},       {"512MB", 512 << 10}, {"512Mi", 512 << 10},
                 {"2 GiB", 2 << 20}, {"1.5g", 3 << 19},    {"1.024e+03", 1 << 20},
                 {"2048b", 2},       {"+1T", 1 << 30},     {".25m", 256}};
    static const char *const wrong[] = {"",   ".",  "g",   "12x",       "1,024", "1.2.3",
                                        "-1", "1e", "1 2", "99999999t", "1e99",  "1gbb"};
    uint64_t size;
    for (size_t i = 0; i < LENGTH_OF(sizes); i++)
        CU_ASSERT(parse_size(span_of(sizes[i].text), 1 << 20, &size) && size == sizes[i].kibibytes
                                                                                    << 10);
    for (size_t i = 0; i < LENGTH_OF(wrong); i++)
        CU_ASSERT_FALSE(parse_size(span_of(wrong[i]), 1, &size));
    CU_ASSERT(parse_size(span_of("0.99999999999999999999999k"), 1, &size) && size == 1023);
    CU_ASSERT(parse_count(span_of("2.5k"), &size) && size == 2500);
    CU_ASSERT(parse_seconds(span_of("1.5h"), &size) && size == 5400);
}

static void base64_goes_both_ways_at_every_length(void) {
    static const char bytes[] = "\0\xff\xfe key";
    for (size_t size = 1; size < sizeof bytes; size++) {
        struct buffer text = {0};
        char decoded[16];
        base64_encode(&text, (struct span){bytes, size});
        CU_ASSERT_EQUAL(base64_decode(decoded, buffer_span(&text)), size);
        CU_ASSERT_EQUAL(memcmp(decoded, bytes, size), 0);
        buffer_free(&text);
    }
    CU_ASSERT_EQUAL(base64_decode((char[8]){0}, span_of("YQ")), 0);
}

static void hostile_text_stays_text(void) {
    struct buffer text = {0};
    json_quote(&text, span_of("\"\n\\"));
    escape_text(&text, span_of("\x1b[\x9b"));
    CU_ASSERT(span_is(buffer_span(&text), "\"\\u0022\\u000A\\u005C\"\\x1B[\\x9B"));
    buffer_free(&text);
}

static void an_address_may_be_ipv6_with_or_without_a_port(void) {
    struct address address;
    CU_ASSERT(address_parse(span_of("[::1]:5"), 9, &address) && address.port == 5);
    CU_ASSERT_STRING_EQUAL(address.host, "::1");
    CU_ASSERT(address_parse(span_of("fe80::1"), 9, &address) && address.port == 9);
    CU_ASSERT_FALSE(address_parse(span_of("[::1"), 9, &address));
    CU_ASSERT_FALSE(address_parse(span_of("host:65536"), 9, &address));
}

static void an_exptime_is_relative_up_to_30_days(void) {
    struct clock clock;
    clock_start(&clock);
    CU_ASSERT_EQUAL(clock_expiry(&clock, 0), PC_NEVER);
    CU_ASSERT(clock_expiry(&clock, 2592000) >= clock.started + 2592000);
    CU_ASSERT_EQUAL(clock_expiry(&clock, 2592001), 2592001);
    CU_ASSERT(pc_expired(&(pc_header){.expiry = clock_expiry(&clock, -1)}, clock.started));
}

static void the_replication_log_wraps_and_forgets(void) {
    struct changes *changes = changes_create(16);
    struct buffer entries = {0};
    struct change change = {0};
    changes_note(changes, CHANGE_ITEM, span_of("first key"));
    changes_note(changes, CHANGE_ITEM, span_of("second"));
    CU_ASSERT(!changes_contain(changes, 11) && changes_contain(changes, 12));
    CU_ASSERT_EQUAL(changes_read(changes, 0, 100, &entries), 12);
    struct span rest = buffer_span(&entries);
    CU_ASSERT(changes_next(&rest, &change) && span_is(change.key, "second") && rest.size == 0);
    uint64_t end = changes_end(changes);
    changes_discard(changes);
    CU_ASSERT(!changes_contain(changes, end) && changes_contain(changes, changes_end(changes)));
    CU_ASSERT_FALSE(changes_contain(changes, changes_end(changes) + 1));
    buffer_free(&entries);
    changes_destroy(changes);
}

static void the_replication_log_keeps_every_whole_entry_that_fits(void) {
    enum { SIZE = 61, COUNT = 500 };
    struct changes *changes = changes_create(SIZE);
    struct buffer entries = {0};
    uint64_t starts[COUNT] = {0};
    for (size_t number = 0, oldest = 0; number < COUNT; number++) {
        struct span key = {"a key that is cut short", 1 + number * number % 23};
        starts[number] = changes_end(changes);
        if (number % 3 == 0)
            changes_note_timestamped(changes, key, number);
        else if (number % 7 == 0)
            changes_note_flush(changes, 0);
        else
            changes_note(changes, CHANGE_ITEM, key);
        while (changes_end(changes) - starts[oldest] > SIZE)
            oldest++;
        CU_ASSERT_EQUAL(changes_read(changes, 0, SIZE, &entries), starts[oldest]);
    }
    buffer_free(&entries);
    changes_destroy(changes);
}

static void a_backlog_has_every_flush_and_each_keys_last_change(void) {
    struct changes *changes = changes_create(1000);
    struct buffer entries = {0};
    struct buffer given = {0};
    struct backlog backlog;
    for (const char *key = "ab-ac-ca"; *key; key++)
        if (*key == '-')
            changes_note_flush(changes, 0);
        else
            changes_note(changes, CHANGE_ITEM, (struct span){key, 1});
    CU_ASSERT_EQUAL(changes_read(changes, 0, 1000, &entries), 0);
    CU_ASSERT(backlog_open(&backlog, buffer_span(&entries), SIZE_MAX, 1));
    for (struct change change; backlog_next(&backlog, &change);)
        buffer_append_span(&given, change.kind == CHANGE_FLUSH ? span_of("-") : change.key);
    CU_ASSERT(span_is(buffer_span(&given), "b--ca") && backlog_taken(&backlog) == entries.size);
    backlog_close(&backlog);
    buffer_free(&given);
    buffer_free(&entries);
    changes_destroy(changes);
}

CU_TestInfo base_tests[] = {TEST(numbers_stop_at_64_bits),
                            TEST(sizes_take_a_suffix_or_the_unit),
                            TEST(base64_goes_both_ways_at_every_length),
                            TEST(hostile_text_stays_text),
                            TEST(an_address_may_be_ipv6_with_or_without_a_port),
                            TEST(an_exptime_is_relative_up_to_30_days),
                            TEST(the_replication_log_wraps_and_forgets),
                            TEST(the_replication_log_keeps_every_whole_entry_that_fits),
                            TEST(a_backlog_has_every_flush_and_each_keys_last_change),
                            CU_TEST_INFO_NULL};
