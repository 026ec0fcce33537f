/* Rules for the extensions "memory" and "prefetch". The one for set_limit is among the limits. */
#include "check/model_writes.h"
#include "check/rule.h"

static void reclaims(struct trial *trial) {
    enum { CALLS_MAX = 1 << 20 };
    const pc_memory_functions *memory = need_extension(trial, "memory");
    engine_start_if(trial, memory->reclaim, "reclaim");
    for (size_t i = 0; i < 3000; i++) {
        if (i == 1000)
            flush_at(trial, time_now(trial));
        put_with(trial, key_numbered(trial, "key", i), i % 500,
                 (struct change){.header.expiry = i % 3 ? time_now(trial) + (pc_time)i % 3 : 0});
    }
    advance_clock(trial, 1);
    for (unsigned calls = 0, more = true; more; calls++) {
        EXPECT(trial, calls < CALLS_MAX, "reclaim to run out of work within %d calls", CALLS_MAX);
        trace_begin(trial, "reclaim()");
        more = memory->reclaim(trial->subject->engine);
        trace_end(trial, " = %s", more ? "true" : "false");
    }
    verify_all(trial);
}

static void gives_up_pages(struct trial *trial) {
    const pc_memory_functions *memory = need_extension(trial, "memory");
    engine_start_if(trial, memory->give_up_page, "give_up_page");
    trial->subject->may_evict = true;
    for (size_t i = 0; i < 4000; i++)
        put(trial, key_numbered(trial, "key", i), i % 2 ? 100 : 2000);
    for (uint32_t group = 1; group <= PC_GROUP_MAX + 1; group++) {
        trace_begin(trial, "give_up_page(%u)", group);
        pc_status status = memory->give_up_page(trial->subject->engine, group);
        trace_end(trial, " = %s", status_name(status));
        if (group > PC_GROUP_MAX)
            EXPECT(trial, status == PC_INVALID, "PC_INVALID");
        EXPECT(trial, status == PC_OK || status == PC_NOT_FOUND || status == PC_INVALID,
               "PC_OK, PC_NOT_FOUND or PC_INVALID");
    }
    verify_all(trial);
}

/* Of every five keys, one each is never stored, stored, read, removed and expired. */
static void prefetches(struct trial *trial) {
    enum { KEYS = 1000 };
    struct span keys[KEYS];
    need_extension(trial, "prefetch");
    trial->subject->knows_uses = true;
    engine_start(trial);
    for (size_t i = 0; i < KEYS; i++) {
        struct known *key = key_numbered(trial, "key", i);
        keys[i] = key->key;
        if (i % 5 != 0)
            put_with(trial, key, i,
                     (struct change){.header.expiry = i % 5 == 4 ? time_now(trial) + 1 : PC_NEVER});
        if (i % 5 == 2 && !is_persistent(trial)) /* it may forget one of so many accesses */
            verify_with(trial, key, 0);
        if (i % 5 == 3)
            APPLY(trial, key, REMOVE);
    }
    advance_clock(trial, 10);
    for (size_t count = 0; count <= KEYS; count += 1 + count / 4) {
        keys[pick(trial, KEYS)] = keys[pick(trial, KEYS)]; /* a pipeline may name a key twice */
        call_announce(trial, keys + pick(trial, (uint32_t)(KEYS - count + 1)), count);
    }
    verify_all(trial);
}

const struct rule memory_rules[] = {
    {"memory-reclaim", "reclaim comes to an end, and spares live items", .run = reclaims},
    {"memory-pages", "giving up a page damages no item", .run = gives_up_pages},
    {"prefetch", "announcing keys changes no item, header or access time", .run = prefetches},
    {0}};
