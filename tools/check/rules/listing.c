/* Rules for the extension "list". */
#include "check/model_writes.h"
#include "check/rule.h"

#include "base/number.h"
#include "plugin/item.h"

#include <stdlib.h>

/* "About a hundred" is taken generously. */
enum { STEADY = 2000, KEYS = 8 * STEADY, VISITS_MAX = 500, STEPS_MAX = 1 << 24 };

/* Keys are named by their numbers. Those below STEADY do not change during a listing. */
struct listing {
    struct trial *trial;
    struct known *keys[KEYS];
    bool seen[KEYS];
    size_t count, visits;
};

static void note_visit(void *context, const pc_item *item) {
    struct listing *listing = context;
    struct trial *trial = listing->trial;
    uint64_t number = 0;
    EXPECT(trial, parse_digits(item_key(item), 10, &number) && number < listing->count,
           "only keys that were stored, got %s", show(item_key(item), 40).text);
    const struct known *key = listing->keys[number];
    EXPECT(trial, !why_absent(trial, key), "no visit to %s, which %s", show(key->key, 40).text,
           why_absent(trial, key));
    EXPECT(trial, item->value_size == key->value.size, "a visit to give value_size %zu, got %u",
           key->value.size, item->value_size);
    compare_header(trial, key, &item->header, "a visit");
    listing->seen[number] = true;
    listing->visits++;
}

static void add_key(struct listing *listing, pc_time expiry) {
    struct known *key = key_numbered(listing->trial, "", listing->count);
    listing->keys[listing->count++] = key;
    put_with(listing->trial, key, pick(listing->trial, 100),
             (struct change){.header = {.expiry = expiry, .flags = (uint32_t)listing->count}});
}

/* Makes the index grow, and moves and removes entries, at the pace of the listing. */
static void churn(struct listing *listing) {
    struct trial *trial = listing->trial;
    for (size_t i = 0; i < 8 * listing->visits && listing->count < KEYS; i++) {
        add_key(listing, PC_NEVER);
        struct known *key = listing->keys[STEADY + pick(trial, (uint32_t)listing->count - STEADY)];
        if (i % 4 == 0)
            APPLY(trial, key, REMOVE);
        else if (i % 4 == 1)
            put(trial, listing->keys[pick(trial, STEADY)], pick(trial, 300));
    }
}

/* A cursor that counts keys would now pass over as many as are removed. */
static void remove_some_visited(struct listing *listing) {
    for (size_t i = 0; i < listing->count && listing->visits > 0; i += 2)
        if (listing->seen[i] && !why_absent(listing->trial, listing->keys[i]))
            APPLY(listing->trial, listing->keys[i], REMOVE);
}

static void list_all(struct listing *listing, void (*between_steps)(struct listing *)) {
    struct trial *trial = listing->trial;
    uint64_t cursor = 0;
    size_t steady = listing->count;
    memset(listing->seen, 0, sizeof listing->seen);
    for (unsigned steps = 0; steps == 0 || cursor != 0; steps++) {
        EXPECT(trial, steps < STEPS_MAX, "the listing to end within %d steps", STEPS_MAX);
        listing->visits = 0;
        EXPECT(trial, call_step(trial, &cursor, note_visit, listing) == PC_OK, "PC_OK");
        EXPECT(trial, listing->visits <= VISITS_MAX, "about a hundred visits at most, got %zu",
               listing->visits);
        if (between_steps)
            between_steps(listing);
    }
    for (size_t i = 0; i < steady; i++)
        EXPECT(trial, listing->seen[i] || why_absent(trial, listing->keys[i]),
               "a visit to \"%zu\", which was present throughout", i);
}

static struct listing *start_listing(struct trial *trial) {
    need_extension(trial, "list");
    engine_start(trial);
    struct listing *listing = trial_allocate(trial, sizeof *listing);
    listing->trial = trial;
    return listing;
}

static void lists_present_keys(struct trial *trial) {
    struct listing *listing = start_listing(trial);
    list_all(listing, NULL);
    for (size_t i = 0; i < STEADY; i++) {
        if (i == STEADY / 10)
            flush_at(trial, time_now(trial));
        add_key(listing, i % 3 ? PC_NEVER : time_now(trial) + 1);
        if (i % 7 == 0)
            APPLY(trial, listing->keys[i], REMOVE);
    }
    advance_clock(trial, 1);
    list_all(listing, NULL);
    free(listing);
}

static void listing_is_no_use(struct trial *trial) {
    struct listing *listing = start_listing(trial);
    trial->subject->knows_uses = true;
    add_key(listing, PC_NEVER);
    advance_clock(trial, 10);
    list_all(listing, NULL);
    verify_all(trial);
    free(listing);
}

static void lists_under_change(struct trial *trial) {
    struct listing *listing = start_listing(trial);
    for (size_t i = 0; i < STEADY; i++) {
        /* So that some keys are in the engine's files, and some perhaps only in its memory. */
        if (i == STEADY / 2 && is_persistent(trial)) {
            engine_stop(trial);
            engine_start(trial);
        }
        add_key(listing, PC_NEVER);
    }
    call_step(trial, &(uint64_t){0}, note_visit, listing); /* a listing that is never finished */
    list_all(listing, churn);
    free(listing);
}

static void lists_while_shrinking(struct trial *trial) {
    struct listing *listing = start_listing(trial);
    for (size_t i = 0; i < STEADY; i++)
        add_key(listing, PC_NEVER);
    list_all(listing, remove_some_visited);
    free(listing);
}

static void ignore_visit(void *context, const pc_item *item) {
    (void)context, (void)item;
}

/* What such a step visits or returns is up to the engine. */
static void takes_any_cursor(struct trial *trial) {
    struct listing *listing = start_listing(trial);
    for (unsigned shift = 0; shift < 64; shift++) {
        uint64_t cursors[] = {UINT64_C(1) << shift, UINT64_MAX << shift, UINT64_MAX >> shift,
                              next_random(&trial->random) >> shift};
        for (size_t i = 0; i < LENGTH_OF(cursors); i++)
            call_step(trial, &cursors[i], ignore_visit, NULL);
        add_key(listing, PC_NEVER);
    }
    list_all(listing, NULL);
    free(listing);
}

const struct rule listing_rules[] = {
    {"list-present", "a listing visits the present keys, and only those",
     .run = lists_present_keys},
    {"list-no-use", "a visit is not an access", .run = listing_is_no_use},
    {"list-changing", "a listing misses no key while others come and go",
     .run = lists_under_change},
    {"list-shrinking", "a listing misses no key when visited ones are removed",
     .run = lists_while_shrinking},
    {"list-cursor", "any number is safe as a cursor", .run = takes_any_cursor},
    {0}};
