/* Rules for tickets, and for what outlasts the process: restarts, kills and backups. */
#include "check/isolate.h"
#include "check/workload.h"

#include "plugin/item.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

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

static void need_persistence(struct trial *trial) {
    if (!is_persistent(trial))
        SKIP(trial, "not PC_PERSISTENT");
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

/* Each thread makes a fixed series of writes to its own keys, so the number that were acknowledged
 * tells what each key must hold. Write n is to key n % KILL_KEYS, and stores n as the flags. */
enum { KILL_KEYS = 16, KILL_VALUE_MAX = 6000, REMOVE_EVERY = 5, KILLS = 6 };

struct diary {
    struct page {
        _Atomic uint32_t acknowledged;
        uint64_t revisions[KILL_KEYS];
    } pages[THREADS];
    _Atomic int writes_left;
};

static struct span kill_key(char room[KEY_MAX], unsigned lane, uint32_t number) {
    snprintf(room, KEY_MAX, "thread%u:%u", lane, number % KILL_KEYS);
    return span_of(room);
}

static struct change kill_write(char room[KILL_VALUE_MAX], uint32_t number) {
    if (number % REMOVE_EVERY == 0)
        return (struct change){.verb = REMOVE};
    return (struct change){STORE, pattern(room, number * 397 % KILL_VALUE_MAX, number),
                           .header.flags = number};
}

/* The thread that makes the last write kills the process, while the others are in mid-call. */
static void write_until_killed(struct trial *trial, void *context) {
    struct diary *diary = context;
    struct page *page = &diary->pages[trial->lane - 1];
    char key[KEY_MAX];
    char value[KILL_VALUE_MAX];
    for (uint32_t number = page->acknowledged + 1;; number++) {
        struct change change = kill_write(value, number);
        struct outcome outcome = call_write(trial, kill_key(key, trial->lane, number), change);
        EXPECT(trial,
               outcome.status == PC_OK || (change.verb == REMOVE && outcome.status == PC_NOT_FOUND),
               "PC_OK");
        await_tickets(trial);
        uint64_t *revision = &page->revisions[number % KILL_KEYS];
        if (change.verb == STORE) {
            EXPECT(trial, outcome.header.revision > *revision,
                   "a revision above %" PRIu64 ", which the key had before a kill", *revision);
            *revision = outcome.header.revision;
        }
        page->acknowledged = number;
        if (--diary->writes_left == 0)
            kill(getpid(), SIGKILL);
    }
}

static bool shows_write(const pc_item *item, uint32_t number) {
    char value[KILL_VALUE_MAX];
    struct change change = kill_write(value, number);
    return change.verb == REMOVE ? item->status == PC_NOT_FOUND
                                 : item->status == PC_OK && item->header.flags == number &&
                                       span_equals(item_value(item), change.value);
}

/* The write after the last acknowledged one was under way, and may have happened or not. */
static void verify_diary(struct trial *trial, const struct diary *diary) {
    char key[KEY_MAX];
    for (unsigned lane = 1; lane <= THREADS; lane++) {
        uint32_t last = diary->pages[lane - 1].acknowledged;
        for (uint32_t number = last; number > 0 && number + KILL_KEYS > last; number--) {
            struct lookup lookup = {1, {kill_key(key, lane, number)}, .flags = PC_PEEK};
            const pc_item *item = &lookup.items[0];
            EXPECT(trial, call_get(trial, &lookup) == PC_OK, "get itself to return PC_OK");
            EXPECT(trial,
                   shows_write(item, number) ||
                       (number + KILL_KEYS == last + 1 && shows_write(item, last + 1)),
                   "the %s of \"%s\", write %u, to outlive the kill, as it was acknowledged; "
                   "got %s, from write %u",
                   number % REMOVE_EVERY ? "store" : "remove", key, number,
                   status_name(item->status), item->header.flags);
            call_release(trial, &lookup);
        }
    }
}

static void live_until_killed(struct trial *trial, struct diary *diary) {
    int status = 0;
    diary->writes_left = 100 + (int)pick(trial, 1000);
    pid_t child = fork_dependent();
    if (child < 0)
        conclude(trial, CANNOT_CHECK, "cannot start a process: %s", strerror(errno));
    if (child == 0) {
        engine_start(trial);
        verify_diary(trial, diary);
        in_threads(trial, THREADS, write_until_killed, diary);
    }
    waitpid(child, &status, 0);
    if (trial->record->verdict != UNDECIDED)
        _exit(0); /* the child has concluded the trial */
    if (!WIFSIGNALED(status))
        FAIL(trial, "crash: the writing process exited with status %d", WEXITSTATUS(status));
    if (WTERMSIG(status) != SIGKILL)
        FAIL(trial, "crash of the writing process: %s", strsignal(WTERMSIG(status)));
    trial->subject->has_run = true;
    trace_begin(trial, "%d threads write, and the process is killed", THREADS);
    trace_end(trial, " by SIGKILL");
}

static void survives_kills(struct trial *trial) {
    need_persistence(trial);
    /* A small limit makes an engine move data to its files often, so kills fall there too. */
    trial->subject->config.memory_limit = SMALL_MEMORY;
    struct diary *diary =
        mmap(NULL, sizeof *diary, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (diary == MAP_FAILED)
        conclude(trial, CANNOT_CHECK, "out of memory");
    for (unsigned i = 0; i < KILLS; i++)
        live_until_killed(trial, diary);
    engine_start(trial);
    verify_diary(trial, diary);
    munmap(diary, sizeof *diary);
}

/* The contract does not say where a copy goes. It can be opened only if the engine has the options
 * "path" and "backup", as the shipped ones do. */
static void takes_backups(struct trial *trial) {
    const pc_backup_functions *backup = need_extension(trial, "backup");
    struct plugin *plugin = &trial->subject->plugin;
    bool can_open = plugin_has_option(&plugin->options, "path") &&
                    plugin_has_option(&plugin->options, "backup") &&
                    plugin_set_options(&plugin->options, span_of("path=original,backup=copy"));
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
    if (can_open && plugin_set_options(&plugin->options, span_of("path=copy,backup=another")))
        restart_after(trial, 0);
}

const struct rule durability_rules[] = {
    {"tickets", "tickets never go down, and settle without another call", .run = settles_tickets},
    {"restart-items", "items and revisions outlast a restart", .run = keeps_items_across_restarts},
    {"restart-flush", "so do flushes, done or pending", .run = keeps_flushes_across_restarts},
    {"kill", "acknowledged writes outlast SIGKILL", .run = survives_kills},
    {"backup", "a backup holds the items as they were", .run = takes_backups},
    {0}};
