/* A turn: the serving of what one client has sent so far, until it is all served or others must get
 * a chance. Each part of a session gets the turn, and keeps its own state apart. */
#ifndef SESSION_TURN_H
#define SESSION_TURN_H

#include "acks.h"
#include "input.h"

enum session_state {
    SESSION_WANTS_INPUT,
    SESSION_PAUSED,       /* it has more to do, once the reply is sent and others had a turn */
    SESSION_WANTS_ENGINE, /* the next request needs the engine, which this thread may not call */
    SESSION_BACKPRESSURE, /* the next request is a write, and the engine would make it wait */
    SESSION_SUSPENDED,    /* the next request waits; see suspension.h */
    SESSION_PENALISED,    /* a login failed: wait a while before sending the reply */
    SESSION_ENDED,        /* send the reply, then close */
};

/* What a request that is postponed has done so far. It is zeroed once the request is answered. */
struct partial_work {
    bool has_begun, is_partial;
    uint64_t cursor;
    struct commit commit;
};

struct turn {
    struct service *service;
    struct caller *caller;
    const struct parser *parser;
    struct input *input;
    struct reply *reply;
    struct dump **dump;             /* the session's, for a command that starts one */
    struct suspension **suspension; /* likewise */
    struct watcher **watcher;
    struct partial_work *work;
    uint32_t *answered; /* for each enum timed_command */
    bool may_suspend;
    enum rights rights; /* RIGHTS_NONE before a login that is needed */
    int id;             /* the connection's, in the log */
    uint64_t allowance; /* requests that may yet be started */
    bool has_unacknowledged_write;
    bool has_fed_replica;
    bool is_postponed;
    bool over;
    enum session_state state;
};

static inline void turn_end(struct turn *turn, enum session_state state) {
    turn->over = true;
    turn->state = state;
}

/* Ends the turn in the middle of a request, which the next turn starts again. */
static inline void turn_postpone(struct turn *turn, enum session_state state) {
    turn->allowance++;
    turn->is_postponed = true;
    turn_end(turn, state);
}

static inline bool turn_is_full(const struct turn *turn) {
    return reply_size(turn->reply) >= REPLY_ENOUGH;
}

/* OUTCOME_DONE if the client has these rights; else the outcome that refuses it. */
static inline enum outcome turn_permits(const struct turn *turn, enum rights needed) {
    if (turn->rights < needed)
        return turn->rights == RIGHTS_NONE ? OUTCOME_UNAUTHENTICATED : OUTCOME_DENIED;
    return OUTCOME_DONE;
}

static inline void turn_count_answer(struct turn *turn, const struct request *request) {
    bool touches = request->op.options & OP_TOUCH;
    enum command command = request->command;
    turn->answered[command == COMMAND_STORE ? TIMED_SET
                   : command == COMMAND_FETCH || command == COMMAND_GET_KEYS
                       ? touches ? TIMED_TOUCH : TIMED_GET
                   : command == COMMAND_DELETE     ? TIMED_DELETE
                   : command == COMMAND_ARITHMETIC ? TIMED_INCR
                                                   : TIMED_OTHER]++;
}

/* For a request that may take several turns: its writes are acknowledged together, at its end.
 * Returns whether that has come. */
static inline bool turn_conclude(struct turn *turn, enum outcome outcome) {
    turn->work->has_begun = true;
    commit_include(&turn->work->commit, turn->caller->commit);
    if (outcome == OUTCOME_UNFINISHED)
        turn_postpone(turn, SESSION_PAUSED);
    turn->caller->commit = turn->is_postponed ? (struct commit){0} : turn->work->commit;
    return !turn->is_postponed;
}

/* Call after formatting the answer to a write, which began at byte `start` of the reply. */
static inline void turn_defer_ack(struct turn *turn, size_t start, const struct request *request) {
    struct commit commit = turn->caller->commit;
    if (!commit_is_pending(commit))
        return;
    if (request->quiet && request->protocol == PROTOCOL_TEXT)
        turn->has_unacknowledged_write = true; /* noreply: not even an error is wanted */
    else
        acks_defer(turn->reply, start, commit, request);
    turn->caller->commit = (struct commit){0};
}

#endif
