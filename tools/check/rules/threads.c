/* Rules for many threads at once. Each holds for any order in which the threads run. */
#include "check/rule.h"
#include "check/workload.h"

#include "base/number.h"
#include "plugin/item.h"

#include <inttypes.h>

static void work_on_own_keys(struct trial *trial, void *workloads) {
    work_randomly(trial, (struct workload *)workloads + trial->lane - 1, 300);
}

static void follows_the_model(struct trial *trial) {
    struct workload workloads[THREADS];
    engine_start(trial);
    for (unsigned i = 0; i < THREADS; i++)
        workloads[i] = workload_named(trial, (char[]){(char)('a' + i), '\0'});
    for (unsigned round = 0; round < 25; round++) {
        in_threads(trial, THREADS, work_on_own_keys, workloads);
        if (pick(trial, 4) == 0)
            flush_at(trial, time_now(trial) + pick(trial, 4));
        advance_clock(trial, pick(trial, 3));
    }
    verify_all(trial);
}

enum { INCREMENTS = 2000 };

static uint64_t read_count(struct trial *trial, pc_header *header) {
    struct lookup lookup = {1, {span_of("counter")}, .room_size = pick(trial, 2) * 100};
    uint64_t count = 0;
    EXPECT(trial, call_get(trial, &lookup) == PC_OK && lookup.items[0].status == PC_OK,
           "a key that is being replaced to be present at all times");
    struct span value = item_value(&lookup.items[0]);
    EXPECT(trial, parse_digits(value, 10, &count), "a count, got %s", show(value, 40).text);
    *header = lookup.items[0].header;
    call_release(trial, &lookup);
    return count;
}

static pc_status add_one(struct trial *trial) {
    char digits[DECIMAL_MAX];
    struct span key = span_of("counter");
    if (trial->subject->functions->arithmetic && pick(trial, 2)) {
        pc_status status = call_write(trial, key, (struct change){ARITHMETIC, .delta = 1}).status;
        if (status != PC_UNSUPPORTED)
            return status;
    }
    struct change change = {STORE, .condition = PC_IF_UNCHANGED};
    change.value =
        span_between(digits, put_decimal(digits, read_count(trial, &change.expected) + 1));
    return call_write(trial, key, change).status;
}

static void increment(struct trial *trial, void *unused) {
    (void)unused;
    for (unsigned done = 0, lost = 0; done < INCREMENTS;) {
        pc_status status = add_one(trial);
        EXPECT(trial, status == PC_OK || status == PC_EXISTS, "PC_OK or PC_EXISTS");
        done += status == PC_OK;
        lost += status == PC_EXISTS;
        EXPECT(trial, lost <= (THREADS - 1) * INCREMENTS, "PC_EXISTS only after another's write");
    }
}

static void loses_no_update(struct trial *trial) {
    engine_start(trial);
    APPLY(trial, key_named(trial, "counter"), STORE, span_of("0"));
    in_threads(trial, THREADS, increment, NULL);
    uint64_t count = read_count(trial, &(pc_header){0});
    EXPECT(trial, count == THREADS * INCREMENTS,
           "the count %d after as many increments, got %" PRIu64, THREADS * INCREMENTS, count);
}

enum { PRIZES = 2000 };

struct race {
    struct change change;
    pc_status losing;
    _Atomic unsigned next; /* THREADS attempts in a row are for one key, so that they collide */
    _Atomic unsigned winners[PRIZES];
};

static void compete(struct trial *trial, void *context) {
    struct race *race = context;
    char digits[DECIMAL_MAX];
    for (unsigned prize; (prize = race->next++ / THREADS) < PRIZES;) {
        struct span key = span_between(digits, put_decimal(digits, prize));
        pc_status status = call_write(trial, key, race->change).status;
        EXPECT(trial, status == PC_OK || status == race->losing, "PC_OK or %s",
               status_name(race->losing));
        EXPECT(trial, status != PC_OK || race->winners[prize]++ == 0,
               "one winner for \"%u\", but another thread got PC_OK too", prize);
    }
}

static void has_one_winner(struct trial *trial) {
    struct race races[] = {
        {{STORE, span_of("mine"), .condition = PC_IF_ABSENT}, .losing = PC_EXISTS},
        {{.verb = REMOVE}, .losing = PC_NOT_FOUND}};
    engine_start(trial);
    for (size_t i = 0; i < LENGTH_OF(races); i++) {
        in_threads(trial, THREADS, compete, &races[i]);
        for (unsigned prize = 0; prize < PRIZES; prize++)
            EXPECT(trial, races[i].winners[prize] == 1, "a winner for \"%u\", got none", prize);
    }
}

/* In the crowd, a value follows from its key and its flags, so any reader can check it. */
enum { CROWD_KEYS = 1500, HOT_KEYS = 8, CROWD_VALUE_MAX = 24000, CROWD_CALLS = 4000 };

static struct span crowd_value(char *room, uint32_t number, uint32_t flags) {
    return pattern(room, flags % CROWD_VALUE_MAX, (uint64_t)number << 32 | flags);
}

static void read_in_crowd(struct trial *trial, struct span key, uint32_t number,
                          uint64_t *revision) {
    char room[CROWD_VALUE_MAX];
    struct lookup lookup = {1, {key}, .room_size = pick(trial, 2) * 4096};
    const pc_item *item = &lookup.items[0];
    EXPECT(trial, call_get(trial, &lookup) == PC_OK && item->status <= PC_NOT_FOUND,
           "PC_OK or PC_NOT_FOUND");
    if (item->status == PC_OK) {
        EXPECT(trial, span_equals(item_value(item), crowd_value(room, number, item->header.flags)),
               "the value that was stored with this header, got %s",
               show(item_value(item), 40).text);
        EXPECT(trial, item->header.revision >= *revision,
               "no revision older than %" PRIu64 ", which this thread has seen", *revision);
        *revision = item->header.revision;
    }
    call_release(trial, &lookup);
}

static void write_in_crowd(struct trial *trial, struct span key, uint32_t number,
                           uint64_t *revision) {
    static const enum verb verbs[] = {STORE, STORE, STORE, STORE, STORE, STORE, TOUCH, REMOVE};
    char room[CROWD_VALUE_MAX];
    struct change change = {.verb = verbs[pick(trial, LENGTH_OF(verbs))],
                            .allocate = pick(trial, 2)};
    change.header.flags = pick(trial, UINT32_MAX);
    change.header.expiry = pick(trial, 4) ? PC_NEVER : time_now(trial) + 2;
    change.flags = change.verb == TOUCH ? PC_SET_EXPIRY : 0;
    if (change.verb == STORE)
        change.value = crowd_value(room, number, change.header.flags);
    struct outcome outcome = call_write(trial, key, change);
    EXPECT(trial,
           outcome.status == PC_OK || outcome.status == PC_NO_MEMORY ||
               (change.verb != STORE && outcome.status == PC_NOT_FOUND) ||
               (change.verb == TOUCH && outcome.status == PC_UNSUPPORTED),
           "an unconditional write to succeed unless the engine is full or the key absent");
    if (change.verb == STORE && outcome.status == PC_OK) {
        EXPECT(trial, outcome.header.revision > *revision, "a revision above %" PRIu64, *revision);
        *revision = outcome.header.revision;
    }
}

static void check_visit(void *trial, const pc_item *item) {
    EXPECT(trial, item->value_size == item->header.flags % CROWD_VALUE_MAX,
           "a visit to give the size that was stored with its header");
}

static void keep_house(struct trial *trial, uint64_t *cursor) {
    struct subject *subject = trial->subject;
    const pc_memory_functions *memory = plugin_extension(&subject->plugin, "memory", 1);
    call_stats(trial, pick(trial, 2) ? "" : "items", "");
    if (plugin_extension(&subject->plugin, "list", 1))
        EXPECT(trial, call_step(trial, cursor, check_visit, trial) == PC_OK, "PC_OK");
    if (memory && memory->reclaim) {
        trace_begin(trial, "reclaim()");
        trace_end(trial, " = %d", memory->reclaim(subject->engine));
    }
    atomic_fetch_add_explicit(&subject->now, pick(trial, 4) == 0, memory_order_relaxed);
    if (pick(trial, 100) == 0)
        call_write(trial, span_of(""),
                   (struct change){FLUSH, .when = time_now(trial) + pick(trial, 2)});
}

static void join_crowd(struct trial *trial, void *unused) {
    uint64_t revisions[CROWD_KEYS] = {0};
    uint64_t cursor = 0;
    char digits[DECIMAL_MAX];
    bool prefetches = offers(trial, "prefetch");
    (void)unused;
    for (unsigned call = 0; call < CROWD_CALLS; call++) {
        uint32_t number = pick(trial, pick(trial, 2) ? HOT_KEYS : CROWD_KEYS);
        struct span key = span_between(digits, put_decimal(digits, number));
        if (prefetches && call % 4 == 0)
            call_announce(trial, &key, 1);
        (pick(trial, 2) ? read_in_crowd : write_in_crowd)(trial, key, number, &revisions[number]);
        if (call % 50 == 0)
            keep_house(trial, &cursor);
    }
}

static void survives_a_crowd(struct trial *trial) {
    trial->subject->config.memory_limit = SMALL_MEMORY;
    engine_start(trial);
    in_threads(trial, THREADS, join_crowd, NULL);
}

const struct rule thread_rules[] = {
    {"threads-model", "random calls from many threads agree with a model",
     .run = follows_the_model},
    {"threads-updates", "racing increments lose no update", .run = loses_no_update},
    {"threads-winner", "of racing adds or removes, exactly one wins", .run = has_one_winner},
    {"threads-crowd", "shared keys are never torn or stale, even when full",
     .run = survives_a_crowd},
    {0}};
