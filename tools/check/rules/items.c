/* Rules for what every engine does: describing itself, store, get and remove. */
#include "check/rule.h"
#include "check/workload.h"

#include "plugin/item.h"

#include <inttypes.h>
#include <stdlib.h>

static void describes_itself(struct trial *trial) {
    const struct plugin *plugin = &trial->subject->plugin;
    const pc_info *info = plugin->info;
    EXPECT(trial, info->size >= sizeof *info, "pc_info.size to be sizeof(pc_info)");
    EXPECT(trial, !(info->capabilities & ~(PC_PERSISTENT | PC_MAY_BLOCK)), "known capabilities");
    for (size_t i = 0; i < plugin->options.count; i++) {
        const char *name = info->options[i].name;
        EXPECT(trial, *name && !strpbrk(name, "=, "), "an option that -O can name, got %s", name);
        EXPECT(trial, info->options[i].type <= PC_OPTION_ENGINE, "a known type for -O %s", name);
        for (size_t other = 0; other < i; other++)
            EXPECT(trial, strcmp(name, info->options[other].name) != 0, "only one -O %s", name);
    }
    for (const pc_extension *offer = info->extensions; offer && offer->name; offer++)
        EXPECT(trial, offer->functions, "functions for the extension %s", offer->name);
    engine_start(trial);
}

static void keeps_values(struct trial *trial) {
    engine_start(trial);
    struct known *key = key_named(trial, "key");
    verify(trial, key);
    for (size_t size = 0; size < VALUE_MAX; size += 1 + size / 32) {
        put(trial, key, size);
        verify(trial, key);
    }
}

static void keeps_headers(struct trial *trial) {
    static const pc_header headers[] = {
        {.flags = 1},
        {.flags = UINT32_MAX},
        {.marks = 1},
        {.marks = UINT8_MAX},
        {.expiry = UINT32_MAX},
        {.revision = UINT64_MAX, .last_use = 1, .group = UINT8_MAX},
        {.cas = UINT64_MAX},
        {.cas = 1, .expiry = UINT32_MAX, .flags = 0x80000001, .marks = 0x80},
        {0}};
    engine_start(trial);
    struct known *key = key_named(trial, "key");
    for (size_t i = 0; i < LENGTH_OF(headers); i++) {
        APPLY(trial, key, STORE, span_of("value"), .header = headers[i]);
        verify(trial, key);
    }
}

static void tells_keys_apart(struct trial *trial) {
    char name[KEY_MAX];
    engine_start(trial);
    memset(name, 'k', sizeof name);
    for (size_t size = 2; size <= KEY_MAX; size++)
        put(trial, key_of(trial, (struct span){name, size}), 8);
    for (unsigned byte = 0; byte <= UINT8_MAX; byte++) {
        memset(name, 0, sizeof name);
        name[KEY_MAX - 1] = (char)byte;
        put(trial, key_of(trial, (struct span){name + KEY_MAX - 1, 1}), 8);
        put(trial, key_of(trial, (struct span){name, KEY_MAX}), 8);
    }
    for (size_t i = 0; i < 5000; i++)
        put(trial, key_numbered(trial, "many", i), 8);
    verify_all(trial);
}

static void stores_on_condition(struct trial *trial) {
    engine_start(trial);
    try_conditions(trial, (struct change){STORE, .value = span_of("new")});
}

static void removes_on_condition(struct trial *trial) {
    engine_start(trial);
    try_conditions(trial, (struct change){.verb = REMOVE});
}

static int by_number(const void *left, const void *right) {
    uint64_t first = *(const uint64_t *)left;
    uint64_t second = *(const uint64_t *)right;
    return (first > second) - (first < second);
}

static void orders_revisions(struct trial *trial) {
    uint64_t revisions[1000];
    engine_start(trial);
    struct workload workload = workload_named(trial, "key");
    for (size_t i = 0; i < LENGTH_OF(revisions); i++) {
        struct known *key = workload.keys[pick(trial, WORKLOAD_KEYS)];
        if (i % 5 == 4)
            APPLY(trial, key, REMOVE);
        if (i % 100 == 99)
            flush_at(trial, time_now(trial));
        put(trial, key, pick(trial, 2000));
        revisions[i] = key->header.revision;
    }
    qsort(revisions, LENGTH_OF(revisions), sizeof *revisions, by_number);
    for (size_t i = 1; i < LENGTH_OF(revisions); i++)
        EXPECT(trial, revisions[i] != revisions[i - 1],
               "revision %" PRIu64 " to be issued only once", revisions[i]);
}

static void sees_through_a_chosen_cas(struct trial *trial) {
    engine_start(trial);
    struct known *key = key_named(trial, "key");
    APPLY(trial, key, STORE, span_of("first"));
    pc_header first = key->header;
    APPLY(trial, key, STORE, span_of("second"), .header.cas = first.cas);
    APPLY(trial, key, STORE, span_of("third"), .condition = PC_IF_UNCHANGED, .expected = first);
    APPLY(trial, key, REMOVE, .condition = PC_IF_UNCHANGED, .expected = first);
    verify(trial, key);
}

static void gets_batches(struct trial *trial) {
    struct known *keys[BATCH_MAX];
    engine_start(trial);
    for (size_t i = 0; i < BATCH_MAX; i++) {
        keys[i] = i % 7 == 6 ? keys[i - 2] : key_numbered(trial, "key", i);
        if (i % 3 != 0)
            put(trial, keys[i], i * i);
    }
    for (size_t room = 0; room < VALUE_MAX; room += 1 + room / 2) {
        struct lookup lookup = {.room_size = room, .flags = pick(trial, 4) ? 0 : PC_NO_VALUE};
        pin(trial, keys, BATCH_MAX, &lookup);
        call_release(trial, &lookup);
    }
}

static void release_elsewhere(struct trial *trial, void *lookup) {
    call_release(trial, lookup);
}

static void pin_across(struct trial *trial, struct known *key, size_t size, enum verb verb) {
    struct lookup lookup = {0};
    char *digits = memset(trial_allocate(trial, size), ' ', size);
    struct span value = {digits, size};
    digits[0] = '1';
    if (APPLY(trial, key, STORE, value) == PC_OK) {
        pin(trial, &key, 1, &lookup);
        if (verb == FLUSH)
            flush_at(trial, time_now(trial));
        else if (verb == STORE)
            put(trial, key, size);
        else
            APPLY(trial, key, verb, .delta = 1, .flags = verb == TOUCH ? PC_SET_EXPIRY : 0,
                  .header.expiry = verb == TOUCH ? time_now(trial) : 0);
        /* These would take the pinned item's place if it were free. */
        for (unsigned i = 0; i < 4; i++)
            put(trial, key, size);
        EXPECT(trial, span_equals(item_value(&lookup.items[0]), value),
               "the pinned value to be as it was, got %s",
               show(item_value(&lookup.items[0]), 40).text);
        in_threads(trial, 1, release_elsewhere, &lookup);
        verify(trial, key);
    }
    free(digits);
}

static void keeps_pinned_values(struct trial *trial) {
    engine_start(trial);
    struct known *key = key_named(trial, "key");
    for (size_t size = 1; size < VALUE_MAX; size *= 12)
        for (enum verb verb = STORE; verb <= FLUSH; verb++)
            pin_across(trial, key, size, verb);
}

static void refuses_unknown_flags(struct trial *trial) {
    engine_start(trial);
    struct known *key = key_named(trial, "key");
    APPLY(trial, key, STORE, span_of("1"));
    for (uint32_t flag = PC_DECREMENT << 1; flag != 0; flag <<= 1) {
        struct lookup lookup = {1, {key->key}, .flags = flag};
        struct change flush = {FLUSH, .flags = flag, .when = time_now(trial)};
        for (enum verb verb = STORE; verb <= ARITHMETIC; verb++)
            APPLY(trial, key, verb, span_of("2"), .flags = flag, .delta = 1);
        EXPECT(trial, call_write(trial, key->key, flush).status == PC_UNSUPPORTED,
               "PC_UNSUPPORTED");
        EXPECT(trial, call_get(trial, &lookup) == PC_UNSUPPORTED || flag == PC_STRICT,
               "PC_UNSUPPORTED");
        call_release(trial, &lookup);
        verify(trial, key);
    }
}

const struct rule item_rules[] = {
    {"info", "the engine describes itself, starts and stops", .run = describes_itself},
    {"values", "a value of any size is copied, and comes back as it was", .run = keeps_values},
    {"headers", "flags, marks, expiry and a chosen cas are kept", .run = keeps_headers},
    {"keys", "keys of any bytes and length are told apart", .run = tells_keys_apart},
    {"store-conditions", "store writes only if its condition holds", .run = stores_on_condition},
    {"remove-conditions", "remove deletes only if its condition holds",
     .run = removes_on_condition},
    {"revisions", "a key's revisions grow, and none is issued twice", .run = orders_revisions},
    {"chosen-cas", "a repeated cas does not hide a change", .run = sees_through_a_chosen_cas},
    {"batches", "get answers each key of a batch, with any room", .run = gets_batches},
    {"held-values", "a pinned value stays as it is until its release", .run = keeps_pinned_values},
    {"unknown-flags", "an unknown flag is PC_UNSUPPORTED", .run = refuses_unknown_flags},
    {0}};
