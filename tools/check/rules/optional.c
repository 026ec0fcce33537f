/* Rules for the optional functions. */
#include "check/rule.h"
#include "check/workload.h"

#include "plugin/item.h"

#include <inttypes.h>

static void touches(struct trial *trial) {
    static const uint32_t flags[] = {0, PC_SET_EXPIRY, PC_SET_MARKS, PC_SET_EXPIRY | PC_SET_MARKS};
    trial->subject->knows_uses = true;
    engine_start_if(trial, trial->subject->functions->touch, "touch");
    unsigned done = try_conditions(trial, (struct change){TOUCH, .flags = PC_SET_MARKS});
    struct known *key = key_named(trial, "touched");
    for (unsigned variant = 0; variant < 32; variant++) {
        pc_time now = time_now(trial);
        APPLY(trial, key, STORE, span_of("value"),
              .header = {.expiry = variant & 4 ? now + 5 : PC_NEVER, .marks = 1, .flags = 9});
        advance_clock(trial, 2);
        done +=
            APPLY(trial, key, TOUCH, .flags = flags[variant % 4] | (variant & 8 ? PC_PEEK : 0),
                  .header = {.expiry = variant & 16 ? now + 8 : PC_NEVER, .marks = 0x82}) == PC_OK;
        for (unsigned i = 0; i < 3; i++) {
            verify(trial, key);
            advance_clock(trial, 3);
        }
    }
    if (done == 0)
        SKIP(trial, "every touch is left to the server");
}

static void counts(struct trial *trial) {
    static const char *const values[] = {"0",
                                         "9",
                                         "10",
                                         "007",
                                         "100  ",
                                         "4294967295",
                                         "18446744073709551615",
                                         "000000000000000000000005",
                                         "18446744073709551616",
                                         "",
                                         " ",
                                         "x",
                                         "1x",
                                         "1 2",
                                         " 1",
                                         "-1",
                                         "+1",
                                         "1.5"};
    static const uint64_t deltas[] = {0, 1, 91, UINT64_MAX};
    trial->subject->knows_uses = true;
    engine_start_if(trial, trial->subject->functions->arithmetic, "arithmetic");
    unsigned done = try_conditions(trial, (struct change){ARITHMETIC, .delta = 1});
    struct known *key = key_named(trial, "counter");
    for (size_t i = 0; i < LENGTH_OF(values); i++)
        for (size_t variant = 0; variant < 2 * LENGTH_OF(deltas); variant++) {
            APPLY(trial, key, STORE, span_of(values[i]),
                  .header = {.cas = i % 2, .flags = 5, .marks = 2, .expiry = time_now(trial) + 9});
            advance_clock(trial, 1);
            done += APPLY(trial, key, ARITHMETIC, .delta = deltas[variant / 2],
                          .flags = variant % 2 ? PC_DECREMENT : 0) == PC_OK;
            verify(trial, key);
        }
    if (done == 0)
        SKIP(trial, "all arithmetic is left to the server");
}

static void abandon_room(struct trial *trial, struct span key, uint32_t size) {
    pc_item item = item_for(key);
    item.value_size = size;
    trace_begin(trial, "allocate(%u bytes), not to be stored", size);
    pc_status status = trial->subject->functions->allocate(trial->subject->engine, &item);
    trace_end(trial, " = %s", status_name(status));
    EXPECT(trial, status == PC_OK || status == PC_UNSUPPORTED, "released room to be free again");
    if (status == PC_OK)
        memset(item.value, '?', size);
    release_handle(trial, item.handle);
}

static void allocates(struct trial *trial) {
    enum { ABANDONED = 100000 };
    trial->subject->config.memory_limit = 2 * SMALL_MEMORY;
    trial->subject->config.evict = false;
    engine_start_if(trial, trial->subject->functions->allocate, "allocate");
    try_conditions(trial, (struct change){STORE, span_of("new"), .allocate = true});
    struct known *key = key_named(trial, "large");
    for (size_t size = 0; size < VALUE_MAX; size = 1 + size * 9) {
        put_with(trial, key, size,
                 (struct change){.allocate = true, .header = {.flags = 1, .cas = size % 2}});
        verify(trial, key);
    }
    if (call_size_ok(trial, key->key.size, ABANDONED))
        for (unsigned i = 0; i < 4 * SMALL_MEMORY / ABANDONED; i++)
            abandon_room(trial, key->key, ABANDONED);
    verify(trial, key);
}

static void expect_items(struct trial *trial, uint64_t count) {
    struct statistic items = call_stats(trial, "", "curr_items");
    EXPECT(trial, !items.found || items.number == count, "curr_items %" PRIu64 ", got %" PRIu64,
           count, items.number);
}

static void reports(struct trial *trial) {
    static const char *const groups[] = {"slabs", "items", "settings"};
    engine_start_if(trial, trial->subject->functions->stats, "stats");
    expect_items(trial, 0);
    struct workload workload = workload_named(trial, "key");
    for (size_t i = 0; i < 2 * WORKLOAD_KEYS; i++)
        put(trial, workload.keys[i / 2], 100 * i);
    APPLY(trial, workload.keys[0], REMOVE);
    expect_items(trial, WORKLOAD_KEYS - 1);
    for (size_t i = 0; i < LENGTH_OF(groups); i++)
        call_stats(trial, groups[i], "");
    EXPECT(trial, call_stats(trial, "nonsense", "").status == PC_UNSUPPORTED, "PC_UNSUPPORTED");
    EXPECT(trial, call_stats(trial, "reset", "").emitted == 0, "reset to emit nothing");
    expect_items(trial, WORKLOAD_KEYS - 1);
}

const struct rule optional_rules[] = {
    {"touch", "touch changes what its flags ask for, and no more", .run = touches},
    {"arithmetic", "counters wrap, stop at 0, pad, and refuse non-numbers", .run = counts},
    {"allocate", "room from allocate can be stored or given back", .run = allocates},
    {"stats", "statistics are well formed, and count the items", .run = reports},
    {0}};
