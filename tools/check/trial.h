/* A trial is one run of one rule, in a process of its own. It writes what it does into a record
 * that it shares with the runner, so the calls can be shown even after a crash. */
#ifndef CHECK_TRIAL_H
#define CHECK_TRIAL_H

#include "base/buffer.h"

#include <stdatomic.h>

/* What the command line asked for. */
struct plan {
    const char *engine, *server;
    struct buffer engine_options; /* every -O, parted by commas */
    const char *only;             /* the start of the names of the rules to run */
    uint64_t seed;
    uint64_t timeout; /* seconds that one call may take */
};

enum { THREADS = 4, TRACE_LINES = 16, TRACE_WIDTH = 200, MESSAGE_SIZE = 1024 };

/* The latest calls of one thread, as a ring. */
struct trace {
    _Atomic uint64_t count;
    bool unfinished; /* the last call has not returned */
    char lines[TRACE_LINES][TRACE_WIDTH];
};

enum verdict { UNDECIDED, PASSED, SKIPPED, FAILED, CANNOT_CHECK };

struct record {
    _Atomic enum verdict verdict;
    char message[MESSAGE_SIZE];
    char notes[4 * MESSAGE_SIZE]; /* lines about the whole run, shown once */
    unsigned deciding_lane;
    struct trace traces[THREADS + 1];
};

/* Each thread has its own. Lane 0 is the rule's first thread. */
struct trial {
    const struct plan *plan;
    struct record *record;
    unsigned lane;
    uint64_t random;
    struct subject *subject; /* when checking an engine */
    struct wire *wire;       /* when checking a server */
};

/* Ends the trial's process. The first verdict of any thread stands. */
_Noreturn void conclude(struct trial *trial, enum verdict verdict, const char *format, ...)
    PC_PRINTF(3, 4);
#define FAIL(trial, ...) conclude(trial, FAILED, __VA_ARGS__)
#define SKIP(trial, ...) conclude(trial, SKIPPED, __VA_ARGS__)
#define EXPECT(trial, condition, ...) ((condition) ? (void)0 : FAIL(trial, "expected " __VA_ARGS__))

/* Put these around whatever may crash or hang. Each trace_begin is a sign of life. */
void trace_begin(struct trial *trial, const char *format, ...) PC_PRINTF(2, 3);
void trace_end(struct trial *trial, const char *format, ...) PC_PRINTF(2, 3);

/* Bytes made fit for a message: escaped, and cut if they are many. */
struct shown {
    char text[TRACE_WIDTH];
};
struct shown show(struct span bytes, size_t most);

/* Zeroed memory. The trial ends if there is none. */
void *trial_allocate(struct trial *trial, size_t size);
void *trial_copy(struct trial *trial, struct span bytes);

uint64_t next_random(uint64_t *state);

static inline uint32_t pick(struct trial *trial, uint32_t choices) {
    return (uint32_t)(next_random(&trial->random) % choices);
}

/* Runs `work` in lanes 1 to `count` at once, and waits for them all. */
typedef void thread_work(struct trial *trial, void *context);
void in_threads(struct trial *trial, unsigned count, thread_work *work, void *context);

#endif
