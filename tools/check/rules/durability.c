/* Rules for tickets, and for what outlasts a clean stop: restarts and backups. */
#include "check/rule.h"
#include "check/workload.h"
#include "plugin/wrapping.h"

#include <inttypes.h>

static void settles_tickets(struct trial *trial) {
    engine_start(trial);
    struct workload workload = workload_named(trial, "key");
    for (unsigned burst = 0; burst < 40; burst++) {
        work_randomly(trial, &workload, 1 + burst % 8);
        if (burst % 10 == 9)
            flush_at(trial, time_now(trial));
        await_tickets(trial);
    }
    if (trial->subject->tickets[0] == 0)
        SKIP(trial, "no write was given a ticket");
}

static void restart_after(struct trial *trial, pc_time seconds) {
    engine_stop(trial);
    advance_clock(trial, seconds);
    engine_start(trial);
    verify_all(trial);
}

static void keeps_items_across_restarts(struct trial *trial) {
    need_persistence(trial);
    engine_start(trial);
    struct workload workload = workload_named(trial, "key");
    for (size_t i = 0; i < 300; i++)
        put(trial, key_numbered(trial, "still", i), i);
    for (unsigned life = 0; life < 6; life++) {
        work_randomly(trial, &workload, 200);
        restart_after(trial, life % 3);
    }
}

/* The largest revision that is still stored says nothing of those that were issued. */
static void keeps_revisions_of_gone_items(struct trial *trial) {
    enum { BY_REMOVE, BY_EXPIRY, BY_FLUSH, WAYS };
    need_persistence(trial);
    engine_start(trial);
    struct known *newest = key_named(trial, "newest");
    struct known *older = key_named(trial, "older");
    for (unsigned way = 0; way < WAYS; way++) {
        put(trial, older, 10);
        put_with(
            trial, newest, 10,
            (struct change){.header.expiry = way == BY_EXPIRY ? time_now(trial) + 1 : PC_NEVER});
        advance_clock(trial, 1);
        if (way == BY_FLUSH)
            flush_at(trial, time_now(trial));
        APPLY(trial, newest, REMOVE);
        restart_after(trial, 0);
        put(trial, newest, 10);
    }
}

/* The server has no other way to learn of it. */
static void expect_flush_time(struct trial *trial) {
    pc_time pending = trial->subject->flush_at;
    struct statistic told = call_stats(trial, "", "flush_at");
    EXPECT(trial, pending == 0 || told.status != PC_OK || told.number == (uint64_t)pending,
           "the statistic flush_at to be %" PRId64 ", got %" PRIu64, pending, told.number);
}

static void keeps_flushes_across_restarts(struct trial *trial) {
    need_persistence(trial);
    engine_start(trial);
    struct known *key = key_named(trial, "key");
    for (pc_time delay = 0; delay < 3; delay++) {
        put(trial, key, 10);
        flush_at(trial, time_now(trial) + delay);
        put(trial, key_numbered(trial, "after", delay), 10);
        restart_after(trial, 0);
        restart_after(trial, 1);
        expect_flush_time(trial);
        advance_clock(trial, 1);
        verify_all(trial);
    }
}

/* The contract does not say where a copy goes. It can be opened only if the engine has the options
 * "path" and "backup", as the shipped ones do. */
static void takes_backups(struct trial *trial) {
    const pc_backup_functions *backup = need_extension(trial, "backup");
    struct plugin *plugin = &trial->subject->plugin;
    bool can_open = plugin_has_option(plugin, "path") && plugin_has_option(plugin, "backup") &&
                    plugin_set_options(plugin, span_of("path=original,backup=copy"));
    engine_start(trial);
    struct workload workload = workload_named(trial, "key");
    for (unsigned round = 0; round < 2; round++) {
        work_randomly(trial, &workload, 300);
        trace_begin(trial, "backup take()");
        pc_status status = backup->take(trial->subject->engine);
        trace_end(trial, " = %s", status_name(status));
        EXPECT(trial, status == PC_OK, "PC_OK");
        verify_all(trial);
    }
    call_write(trial, span_of(""), (struct change){FLUSH, .when = time_now(trial)});
    if (can_open && plugin_set_options(plugin, span_of("path=copy,backup=another")))
        restart_after(trial, 0);
}

const struct rule durability_rules[] = {
    {"tickets", "tickets never go down, and settle without another call", .run = settles_tickets},
    {"restart-items", "items and revisions outlast a restart", .run = keeps_items_across_restarts},
    {"restart-flush", "so do flushes, done or pending", .run = keeps_flushes_across_restarts},
    {"restart-revisions", "no revision comes again, though its item is gone",
     .run = keeps_revisions_of_gone_items},
    {"backup", "a backup holds the items as they were", .run = takes_backups},
    {0}};
