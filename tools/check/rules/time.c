/* Rules that move the clock: expiry, flush and the record of use. */
#include "check/rule.h"
#include "check/workload.h"

static void expires_on_time(struct trial *trial) {
    static const pc_time lifetimes[] = {-1, 0, 1, 2, 60, 86400, 40 * 86400, 4000 * 86400};
    engine_start(trial);
    pc_time start = time_now(trial);
    put(trial, key_named(trial, "lasting"), 10);
    put_with(trial, key_named(trial, "ancient"), 10, (struct change){.header.expiry = 1});
    for (size_t i = 0; i < LENGTH_OF(lifetimes); i++)
        put_with(trial, key_numbered(trial, "key", i), 10,
                 (struct change){.header.expiry = start + lifetimes[i]});
    for (size_t i = 2; i < LENGTH_OF(lifetimes); i++) {
        advance_clock(trial, start + lifetimes[i] - 1 - time_now(trial));
        verify_all(trial);
        advance_clock(trial, 1);
        verify_all(trial);
    }
}

static void let_expire(struct trial *trial, struct known *key) {
    APPLY(trial, key, STORE, span_of("1"), .header.expiry = time_now(trial) + 1);
    advance_clock(trial, 1);
}

static void treats_expired_as_absent(struct trial *trial) {
    engine_start(trial);
    probe_absent(trial, let_expire);
}

static void flush_at_once(struct trial *trial, struct known *key) {
    APPLY(trial, key, STORE, span_of("1"));
    flush_at(trial, time_now(trial) - pick(trial, 2));
}

static void flushes_now(struct trial *trial) {
    engine_start(trial);
    for (size_t i = 0; i < 200; i++)
        put(trial, key_numbered(trial, "old", i), i * 10);
    probe_absent(trial, flush_at_once);
    put(trial, key_named(trial, "after, in the same second"), 10);
    advance_clock(trial, 1);
    verify_all(trial);
}

static void flush_in_a_second(struct trial *trial, struct known *key) {
    APPLY(trial, key, STORE, span_of("1"));
    flush_at(trial, time_now(trial) + 1);
    advance_clock(trial, 1);
}

/* Stores a key in each of the next seconds, and checks all keys. */
static void live_through(struct trial *trial, unsigned seconds) {
    while (seconds-- > 0) {
        put(trial, key_numbered(trial, "stored at ", time_now(trial)), 10);
        verify_all(trial);
        advance_clock(trial, 1);
    }
}

static void flushes_later(struct trial *trial) {
    engine_start(trial);
    live_through(trial, 1);
    flush_at(trial, time_now(trial) + 3);
    live_through(trial, 6);
    probe_absent(trial, flush_in_a_second);
}

static void replaces_a_pending_flush(struct trial *trial) {
    static const pc_time delays[][2] = {{2, 4}, {4, 2}, {3, 0}};
    engine_start(trial);
    for (size_t i = 0; i < LENGTH_OF(delays); i++) {
        flush_at(trial, time_now(trial) + delays[i][0]);
        flush_at(trial, time_now(trial) + delays[i][1]);
        live_through(trial, 6);
    }
    /* One whose time has come is not replaced, even if no call has noticed it. */
    flush_at(trial, time_now(trial) + 1);
    advance_clock(trial, 1);
    flush_at(trial, time_now(trial) + 100);
    verify_all(trial);
}

static void records_uses(struct trial *trial) {
    static const uint32_t reads[] = {PC_PEEK, 0, PC_PEEK, PC_NO_VALUE, 0, PC_PEEK | PC_NO_VALUE};
    trial->subject->knows_uses = true;
    engine_start(trial);
    struct known *key = key_named(trial, "key");
    for (unsigned round = 0; round < 3; round++) {
        APPLY(trial, key, STORE, span_of("value"), .header.fetched = round == 2);
        for (size_t i = 0; i < LENGTH_OF(reads); i++) {
            advance_clock(trial, 1 + 100 * round);
            verify_with(trial, key, reads[i]);
        }
    }
}

const struct rule time_rules[] = {
    {"expiry-time", "an item lasts until its second, by the host's clock", .run = expires_on_time},
    {"expiry-absence", "an expired item is absent for every call", .run = treats_expired_as_absent},
    {"flush-now", "a flush drops what came before, and nothing after", .run = flushes_now},
    {"flush-later", "a delayed flush happens at its time", .run = flushes_later},
    {"flush-replaced", "a flush replaces one that is pending", .run = replaces_a_pending_flush},
    {"uses", "store and get record an access, and PC_PEEK does not", .run = records_uses},
    {0}};
