/* Rules for what outlasts a kill. */
#include "check/calls.h"
#include "check/isolate.h"

#include "plugin/item.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

/* Each thread makes a fixed series of writes to its own keys, so the number that were acknowledged
 * tells what each key must hold. Write n is to key n % keys, and stores n as the flags. */
enum { KEYS_MAX = 16, REMOVE_EVERY = 5 };

struct shape {
    unsigned threads, keys, kills;
    uint32_t smallest, largest;          /* value */
    uint32_t fewest_writes, most_writes; /* before a kill */
    bool kills_inside;                   /* at a write to a file, if one comes first */
    bool defers;
};

struct progress {
    struct shape shape;
    struct lane {
        _Atomic uint32_t acknowledged;
        uint64_t revisions[KEYS_MAX];
    } lanes[THREADS];
    _Atomic int writes_left;
};

static struct span kill_key(const struct progress *progress, char room[KEY_MAX], unsigned lane,
                            uint32_t number) {
    snprintf(room, KEY_MAX, "thread%u:%u", lane, number % progress->shape.keys);
    return span_of(room);
}

static struct change kill_write(const struct progress *progress, char *room, uint32_t number) {
    if (number % REMOVE_EVERY == 0)
        return (struct change){.verb = REMOVE};
    return (struct change){
        STORE,
        pattern(room,
                progress->shape.smallest +
                    number * 397 % (progress->shape.largest - progress->shape.smallest),
                number),
        .header.flags = number};
}

/* The thread that makes the last write kills the process, while the others are in mid-call. */
static void write_until_killed(struct trial *trial, void *context) {
    struct progress *progress = context;
    struct lane *own = &progress->lanes[trial->lane - 1];
    char key[KEY_MAX];
    char *value = trial_allocate(trial, progress->shape.largest);
    for (uint32_t number = own->acknowledged + 1;; number++) {
        struct change change = kill_write(progress, value, number);
        change.flags = progress->shape.defers && pick(trial, 4) > 0 ? PC_DEFER : 0;
        struct outcome outcome =
            call_write(trial, kill_key(progress, key, trial->lane, number), change);
        EXPECT(trial,
               outcome.status == PC_OK || (change.verb == REMOVE && outcome.status == PC_NOT_FOUND),
               "PC_OK");
        if (change.flags)
            call_end_turn(trial);
        await_tickets(trial);
        uint64_t *revision = &own->revisions[number % progress->shape.keys];
        if (change.verb == STORE) {
            EXPECT(trial, outcome.header.revision > *revision,
                   "a revision above %" PRIu64 ", which the key had before a kill", *revision);
            *revision = outcome.header.revision;
        }
        own->acknowledged = number;
        if (--progress->writes_left == 0)
            kill(getpid(), SIGKILL);
    }
}

static bool shows_write(const struct progress *progress, char *value, const pc_item *item,
                        uint32_t number) {
    struct change change = kill_write(progress, value, number);
    return change.verb == REMOVE ? item->status == PC_NOT_FOUND
                                 : item->status == PC_OK && item->header.flags == number &&
                                       span_equals(item_value(item), change.value);
}

/* The write after the last acknowledged one was under way, and may have happened or not. */
static void verify_progress(struct trial *trial, const struct progress *progress) {
    char key[KEY_MAX];
    char *value = trial_allocate(trial, progress->shape.largest);
    for (unsigned lane = 1; lane <= progress->shape.threads; lane++) {
        uint32_t last = progress->lanes[lane - 1].acknowledged;
        for (uint32_t number = last; number > 0 && number + progress->shape.keys > last; number--) {
            struct lookup lookup = {1, {kill_key(progress, key, lane, number)}, .flags = PC_PEEK};
            const pc_item *item = &lookup.items[0];
            EXPECT(trial, call_get(trial, &lookup) == PC_OK, "get itself to return PC_OK");
            EXPECT(trial,
                   shows_write(progress, value, item, number) ||
                       (number + progress->shape.keys == last + 1 &&
                        shows_write(progress, value, item, last + 1)),
                   "the %s of \"%s\", write %u, to outlive the kill, as it was acknowledged; "
                   "got %s, from write %u",
                   number % REMOVE_EVERY ? "store" : "remove", key, number,
                   status_name(item->status), item->header.flags);
            call_release(trial, &lookup);
        }
    }
    free(value);
}

static void kill_self(int signal) {
    (void)signal;
    kill(getpid(), SIGKILL);
}

/* The system stops any write that reaches a limit on the size of files, even inside a file that is
 * larger already. So the process dies with only the first part of its change written. */
static void kill_at_some_offset(struct trial *trial, const struct shape *shape) {
    enum { ROOM_FOR_OUTPUT = 64 << 10 };
    rlim_t limit = ROOM_FOR_OUTPUT + pick(trial, (shape->keys + 1) * shape->largest);
    signal(SIGXFSZ, kill_self);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){limit, limit});
}

static void live_until_killed(struct trial *trial, struct progress *progress) {
    const struct shape *shape = &progress->shape;
    int status = 0;
    progress->writes_left =
        (int)(shape->fewest_writes + pick(trial, shape->most_writes - shape->fewest_writes));
    pid_t child = fork_dependent();
    if (child < 0)
        conclude(trial, CANNOT_CHECK, "cannot start a process: %s", strerror(errno));
    if (child == 0) {
        engine_start(trial);
        verify_progress(trial, progress);
        if (shape->kills_inside && pick(trial, 4) > 0)
            kill_at_some_offset(trial, shape);
        in_threads(trial, shape->threads, write_until_killed, progress);
    }
    waitpid(child, &status, 0);
    if (trial->record->verdict != UNDECIDED)
        _exit(0); /* the child has concluded the trial */
    if (!WIFSIGNALED(status))
        FAIL(trial, "crash: the writing process exited with status %d", WEXITSTATUS(status));
    if (WTERMSIG(status) != SIGKILL)
        FAIL(trial, "crash of the writing process: %s", strsignal(WTERMSIG(status)));
    trial->subject->has_run = true;
    trace_begin(trial, "%u threads write, and the process is killed", shape->threads);
    trace_end(trial, " by SIGKILL");
}

static void kill_and_verify(struct trial *trial, struct shape shape) {
    need_persistence(trial);
    /* A small limit makes an engine move data to its files often, so kills fall there too. */
    trial->subject->config.memory_limit = SMALL_MEMORY;
    struct progress *progress =
        mmap(NULL, sizeof *progress, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (progress == MAP_FAILED)
        conclude(trial, CANNOT_CHECK, "out of memory");
    progress->shape = shape;
    for (unsigned i = 0; i < shape.kills; i++)
        live_until_killed(trial, progress);
    engine_start(trial);
    verify_progress(trial, progress);
    munmap(progress, sizeof *progress);
}

static void survives_kills(struct trial *trial) {
    kill_and_verify(trial, (struct shape){THREADS, KEYS_MAX, .kills = 6, .largest = 6000,
                                          .fewest_writes = 100, .most_writes = 1100});
}

static void survives_kills_in_turns(struct trial *trial) {
    need_extension(trial, "turn");
    kill_and_verify(trial,
                    (struct shape){THREADS, KEYS_MAX, .kills = 6, .largest = 6000,
                                   .fewest_writes = 100, .most_writes = 1100, .defers = true});
}

static void survives_kills_inside_writes(struct trial *trial) {
    uint32_t size = VALUE_MAX / 2;
    need_persistence(trial);
    trial->subject->config.memory_limit = SMALL_MEMORY;
    engine_start(trial);
    while (size > 2 && !call_size_ok(trial, KEY_MAX, size))
        size /= 2;
    engine_stop(trial);
    kill_and_verify(
        trial,
        (struct shape){
            .threads = 1, .keys = 3, .kills = 24, size / 2, size, 3, 8, .kills_inside = true});
}

const struct rule kill_rules[] = {
    {"kill", "acknowledged writes outlast SIGKILL", .run = survives_kills},
    {"turn", "so do deferred ones, once their tickets are settled", .run = survives_kills_in_turns},
    {"torn-write", "a kill inside a large write leaves the old value or the new",
     .run = survives_kills_inside_writes},
    {0}};
