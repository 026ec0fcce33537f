/* One call of session_run, as the files of this folder share it. */
#ifndef PROTOCOL_TURN_H
#define PROTOCOL_TURN_H

#include "format.h"
#include "session.h"

struct turn {
    struct session *session;
    struct workspace *workspace;
    struct service *service;
    struct caller *caller;
    struct reply *reply;
    struct span input;
    uint64_t allowance; /* requests that may yet be started */
    bool over;
    enum session_state state;
};

static inline void turn_end(struct turn *turn, enum session_state state) {
    turn->over = true;
    turn->state = state;
}

static inline void turn_consume(struct turn *turn, size_t size) {
    turn->input = span_after(turn->input, size);
}

static inline bool turn_is_full(const struct turn *turn) {
    return reply_size(turn->reply) >= REPLY_ENOUGH;
}

/* Whether the session may do what takes these rights; else the outcome that refuses it. */
enum outcome turn_permits(const struct turn *turn, enum rights needed);

/* Call after formatting the answer to a write, which began at byte `start` of the reply. */
static inline void turn_promise(struct turn *turn, size_t start, const struct request *request) {
    if (turn->caller->ticket)
        reply_promise(turn->reply, start, turn->caller->ticket, request);
    turn->caller->ticket = 0;
}

/* batch.c */
bool batch_accepts(const struct turn *turn, const struct request *request);
/* The request is the workspace's next, and is still at the start of the input. */
void batch_add(struct turn *turn, const struct request *request);
void batch_start_keys(struct turn *turn, const struct request *request);
void batch_continue_keys(struct turn *turn);
/* Answers the batch. False if the reply filled first, or a write must wait: the input is then wound
 * back to the first request that is left, and the turn is over. */
bool batch_finish(struct turn *turn);

/* commands.c: any request without a value, which has been taken off the input. */
void commands_run(struct turn *turn, struct request *request);

/* upload.c: a store, which is still at the start of the input. */
void upload_run_store(struct turn *turn, const struct request *request);
/* Whether all that upload_run_store would do is upload_store. */
bool upload_is_ready(const struct turn *turn, const struct request *request);
/* Stores and answers. `body` is where the request's value is, or its line end after an upload. */
void upload_store(struct turn *turn, const struct request *request, const char *body);
void upload_drop(struct session *session, struct service *service);

/* login.c: a request that is still at the start of the input. */
bool login_is_attempt(const struct turn *turn, const struct request *request);
void login_run(struct turn *turn, const struct request *request);

/* stats.c */
void stats_run(struct turn *turn, const struct request *request);

/* control.c */
void control_run(struct turn *turn, struct request *request);
bool control_may_block(const struct request *request);

/* dump.c */
enum dump_kind { DUMP_META, DUMP_KEYS, DUMP_CACHE, DUMP_SIZES, DUMP_CRAWL };
struct class_set {
    bool all;
    bool has[PC_GROUP_MAX + 1];
};
/* A `limit` of 0 is none. */
void dump_start(struct turn *turn, const struct request *request, enum dump_kind kind,
                const struct class_set *classes, uint64_t limit);
void dump_continue(struct turn *turn);
void dump_drop(struct session *session);

#endif
