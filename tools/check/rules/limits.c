/* Rules for the largest items, and for an engine that is full. */
#include "check/model_writes.h"
#include "check/rule.h"

#include "plugin/item.h"

#include <inttypes.h>
#include <stdlib.h>

enum { FILLER = 8000, FILLERS = 3 * SMALL_MEMORY / FILLER, LONGEST_KEY = 65535 };

static void agrees_with_size_ok(struct trial *trial) {
    static const size_t key_sizes[] = {1, KEY_MAX, 255, 256, 511, 512, 4096, LONGEST_KEY};
    static const size_t value_sizes[] = {0, VALUE_MAX, 1};
    char *name = trial_allocate(trial, LONGEST_KEY);
    trial->subject->config.key_max = LONGEST_KEY;
    engine_start(trial);
    for (size_t i = 0; i < LENGTH_OF(key_sizes); i++) {
        struct known *key = key_of(trial, pattern(name, key_sizes[i], 0));
        for (size_t j = 0; j < LENGTH_OF(value_sizes); j++) {
            put(trial, key, value_sizes[j]);
            verify(trial, key);
        }
        APPLY(trial, key, REMOVE);
    }
    free(name);
}

/* Offers three times the limit, and returns how many items were refused. */
static unsigned overfill(struct trial *trial) {
    unsigned refused = 0;
    for (size_t i = 0; i < FILLERS; i++)
        refused += put(trial, key_numbered(trial, "filler", i), FILLER) != PC_OK;
    return refused;
}

/* A persistent engine may keep on disk what does not fit. Returns how many keys were evicted. */
static unsigned verify_within_limit(struct trial *trial) {
    uint64_t bytes = 0;
    unsigned absent = 0;
    verify_all(trial);
    for (const struct known *key = trial->subject->keys; key; key = key->next) {
        bytes += why_absent(trial, key) ? 0 : key->value.size;
        absent += why_absent(trial, key) != NULL;
    }
    EXPECT(trial, is_persistent(trial) || bytes <= SMALL_MEMORY,
           "at most %d bytes, the memory limit, to be kept; got %" PRIu64, SMALL_MEMORY, bytes);
    return absent;
}

static void evicts_when_full(struct trial *trial) {
    struct lookup lookup = {0};
    trial->subject->config.memory_limit = SMALL_MEMORY;
    trial->subject->may_evict = true;
    engine_start(trial);
    struct known *pinned = key_named(trial, "pinned");
    put(trial, pinned, FILLER);
    pin(trial, &pinned, 1, &lookup);
    overfill(trial);
    EXPECT(trial, span_equals(item_value(&lookup.items[0]), pinned->value),
           "a pinned value to outlast eviction");
    call_release(trial, &lookup);
    unsigned evicted = verify_within_limit(trial);
    EXPECT(trial, evicted < FILLERS, "some items to be left");
    struct statistic count = call_stats(trial, "", "evictions");
    EXPECT(trial, !count.found || (count.number > 0) == (evicted > 0),
           "the statistic evictions to count the %u lost items, got %" PRIu64, evicted,
           count.number);
    if (call_stats(trial, "reset", "").status == PC_OK)
        EXPECT(trial, call_stats(trial, "", "evictions").number == 0, "reset to zero evictions");
}

static void refuses_when_full(struct trial *trial) {
    struct subject *subject = trial->subject;
    subject->config.memory_limit = SMALL_MEMORY;
    subject->config.evict = false;
    engine_start(trial);
    struct known *first = key_named(trial, "first");
    put(trial, first, FILLER);
    subject->may_refuse = true;
    overfill(trial);
    put(trial, first, 50 * FILLER); /* if this fails, the old value must stay */
    verify_within_limit(trial);
    for (struct known *key = subject->keys; key; key = key->next)
        APPLY(trial, key, REMOVE);
    subject->may_refuse = false;
    for (size_t i = 0; i < 10; i++)
        put(trial, key_numbered(trial, "in freed room ", i), FILLER);
}

static void changes_its_limit(struct trial *trial) {
    const pc_memory_functions *memory = need_extension(trial, "memory");
    trial->subject->may_evict = true;
    engine_start_if(trial, memory->set_limit, "set_limit");
    trace_begin(trial, "set_limit(%d)", SMALL_MEMORY);
    pc_status status = memory->set_limit(trial->subject->engine, SMALL_MEMORY);
    trace_end(trial, " = %s", status_name(status));
    if (status == PC_INVALID)
        SKIP(trial, "the limit cannot go down to %d bytes", SMALL_MEMORY);
    EXPECT(trial, status == PC_OK, "PC_OK or PC_INVALID");
    overfill(trial);
    verify_within_limit(trial);
}

const struct rule limit_rules[] = {
    {"limits-sizes", "store takes just the sizes that size_ok does", .run = agrees_with_size_ok},
    {"limits-evict", "a full engine evicts to stay within its limit", .run = evicts_when_full},
    {"limits-refuse", "without eviction it refuses, and loses nothing", .run = refuses_when_full},
    {"memory-limit", "a new memory limit is obeyed", .run = changes_its_limit},
    {0}};
