/* The engine under test, and the host that it sees: a clock that only a rule moves, and a note of
 * the tickets that it has settled. */
#ifndef CHECK_SUBJECT_H
#define CHECK_SUBJECT_H

#include "plugin/plugin.h"
#include "trial.h"

#include <pthread.h>

enum { KEY_MAX = 250, VALUE_MAX = 1 << 20, USUAL_MEMORY = 64 << 20, SMALL_MEMORY = 8 << 20 };

struct subject {
    pc_host host; /* first, so that the host's functions can find the rest */
    struct plugin plugin;
    const pc_functions *functions;
    pc_config config;  /* a rule may change it before it starts the engine */
    pc_engine *engine; /* or NULL */
    bool running, has_run;
    _Atomic pc_time now;
    _Atomic bool has_logged;

    pthread_mutex_t lock; /* guards the next two */
    pc_ticket settled;
    pc_status settled_as; /* the first that was not PC_OK */
    pthread_cond_t settling;
    pc_ticket tickets[THREADS + 1]; /* the last of each lane */

    /* For the model. */
    struct known *_Atomic keys;
    uint64_t flushes; /* that have happened */
    pc_time flush_at;
    bool may_refuse; /* it may be full */
    bool may_evict;
    bool knows_uses; /* it has no excuse to forget last_use and fetched */
};

void engine_start(struct trial *trial);
/* Skips the rule instead, unless the function of that name is offered. */
void engine_start_if(struct trial *trial, bool offered, const char *function);
/* Waits for the tickets first. A rule need not stop the engine at its end. */
void engine_stop(struct trial *trial);

/* Waits until this thread's writes are acknowledged. */
void await_tickets(struct trial *trial);

static inline bool is_persistent(const struct trial *trial) {
    return trial->subject->plugin.capabilities & PC_PERSISTENT;
}

static inline void need_persistence(struct trial *trial) {
    if (!is_persistent(trial))
        SKIP(trial, "not PC_PERSISTENT");
}

static inline pc_time time_now(const struct trial *trial) {
    return atomic_load_explicit(&trial->subject->now, memory_order_relaxed);
}

static inline bool offers(const struct trial *trial, const char *extension) {
    return plugin_extension(&trial->subject->plugin, extension, 1) != NULL;
}

/* Version 1 of an extension. Skips the rule if the engine does not offer it. */
const void *need_extension(struct trial *trial, const char *name);

const char *status_name(pc_status status);

#endif
