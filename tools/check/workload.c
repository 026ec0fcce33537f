/* Series of calls that several rules make. */
#include "workload.h"

enum mismatch { NONE, REVISION, EXPIRY, MARKS, NO_MARKS, ONLY_CAS, MISMATCHES };

static pc_header expectation(pc_header header, enum mismatch mismatch) {
    header.revision -= mismatch == REVISION;
    header.expiry += mismatch == EXPIRY;
    header.marks = mismatch == MARKS      ? header.marks ^ 0x80
                   : mismatch == NO_MARKS ? 0
                                          : header.marks;
    header.cas += mismatch == ONLY_CAS;
    return header;
}

unsigned try_conditions(struct trial *trial, struct change change) {
    struct known *key = key_named(trial, "key");
    unsigned successes = 0;
    for (change.condition = PC_ALWAYS; change.condition <= PC_IF_UNCHANGED; change.condition++)
        for (unsigned variant = 0; variant < 2 * MISMATCHES; variant++) {
            APPLY(trial, key, STORE, span_of("41"),
                  .header = {.expiry = time_now(trial) + 100, .marks = 0x03, .cas = 7});
            if (variant >= MISMATCHES)
                APPLY(trial, key, REMOVE);
            change.expected = expectation(key->header, variant % MISMATCHES);
            successes += apply(trial, key, change) == PC_OK;
            verify(trial, key);
        }
    return successes;
}

void probe_absent(struct trial *trial, void (*make_absent)(struct trial *, struct known *)) {
    struct known *key = key_named(trial, "key");
    /* The key is made anew for each call, since the first to meet it may clear it away. */
    make_absent(trial, key);
    verify_with(trial, key, 0);
    for (enum verb verb = STORE; verb <= ARITHMETIC; verb++)
        for (pc_condition condition = PC_ALWAYS; condition <= PC_IF_UNCHANGED; condition++) {
            make_absent(trial, key);
            APPLY(trial, key, verb, span_of("2"), .condition = condition, .expected = key->header,
                  .flags = verb == TOUCH ? PC_SET_EXPIRY : 0);
            verify(trial, key);
        }
}

struct workload workload_named(struct trial *trial, const char *stem) {
    struct workload workload;
    for (size_t i = 0; i < WORKLOAD_KEYS; i++)
        workload.keys[i] = key_numbered(trial, stem, i);
    return workload;
}

static pc_header random_header(struct trial *trial) {
    pc_header header = {0};
    if (pick(trial, 3) == 0)
        header.expiry = time_now(trial) - 1 + pick(trial, 8);
    if (pick(trial, 3) == 0)
        header.flags = pick(trial, UINT32_MAX);
    if (pick(trial, 4) == 0)
        header.marks = (uint8_t)pick(trial, UINT8_MAX + 1);
    if (pick(trial, 8) == 0)
        header.cas = next_random(&trial->random);
    return header;
}

static void write_randomly(struct trial *trial, struct known *key) {
    static const enum verb verbs[] = {STORE, STORE, STORE, STORE, REMOVE, TOUCH, ARITHMETIC};
    static const char *const counters[] = {"0", "9", "100", "99999999", "18446744073709551615"};
    struct change change = {.verb = verbs[pick(trial, LENGTH_OF(verbs))]};
    if (pick(trial, 2)) {
        change.condition = pick(trial, PC_IF_UNCHANGED + 1);
        change.expected = expectation(key->header, pick(trial, MISMATCHES));
    }
    if (change.verb == STORE || change.verb == TOUCH)
        change.header = random_header(trial);
    if (change.verb == TOUCH)
        change.flags = pick(trial, UINT8_MAX) & (PC_SET_EXPIRY | PC_SET_MARKS | PC_PEEK);
    if (change.verb == ARITHMETIC) {
        change.flags = pick(trial, 2) ? PC_DECREMENT : 0;
        change.delta = pick(trial, 200);
    }
    change.allocate = pick(trial, 4) == 0;
    change.value = span_of(change.verb == STORE ? counters[pick(trial, LENGTH_OF(counters))] : "");
    if (change.verb == STORE && pick(trial, 3))
        put_with(trial, key, pick(trial, 1U << pick(trial, 15)), change);
    else
        apply(trial, key, change);
}

static void read_randomly(struct trial *trial, const struct workload *workload) {
    struct known *keys[WORKLOAD_KEYS];
    size_t count = 1 + pick(trial, WORKLOAD_KEYS / 2);
    struct lookup lookup = {.flags = pick(trial, 2) * PC_PEEK};
    lookup.flags |= pick(trial, 4) == 0 ? PC_NO_VALUE : 0;
    lookup.room_size = pick(trial, 1U << pick(trial, 14));
    for (size_t i = 0; i < count; i++)
        keys[i] = workload->keys[pick(trial, WORKLOAD_KEYS)];
    pin(trial, keys, count, &lookup);
    call_release(trial, &lookup);
}

void work_randomly(struct trial *trial, const struct workload *workload, unsigned calls) {
    while (calls-- > 0)
        if (pick(trial, 3) == 0)
            read_randomly(trial, workload);
        else
            write_randomly(trial, workload->keys[pick(trial, WORKLOAD_KEYS)]);
}
