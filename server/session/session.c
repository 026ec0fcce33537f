/* One client's conversation: takes requests off the input, and hands each to its part. */
#include "session.h"

#include "cache/fetch.h"
#include "commands.h"
#include "control.h"
#include "dump.h"
#include "login.h"
#include "protocol/binary/parse.h"
#include "protocol/format.h"
#include "protocol/text/parse.h"
#include "rights.h"
#include "stats.h"
#include "watch.h"
#include "wire/binary.h"

void session_init(struct session *session, const struct service *service, int id) {
    *session = (struct session){.binding = (enum binding)service->settings->binding,
                                .rights = service->accounts ? RIGHTS_NONE : RIGHTS_ADMIN,
                                .id = id};
}

void session_destroy(struct session *session, struct service *service) {
    if (session->has_fed_replica)
        service->calls->note_replica_hang_up(service->server, session->id);
    upload_drop(&session->upload, service);
    dump_drop(&session->dump);
    suspension_end(&session->suspension);
    watch_stop(&session->watcher, service->cache);
    consumer_end(&session->consumer, service->cache);
    input_free(&session->input, service);
}

void session_note_failure(struct session *session, const struct service *service) {
    consumer_abort_all(session->consumer, service->cache);
}

static bool may_block(const struct request *request) {
    return request_changes_items(request) || request->command == COMMAND_GET_KEYS ||
           request_has_key(request) ||
           (request->command == COMMAND_STATS && stats_may_block(request)) ||
           (request->command == COMMAND_CONTROL && control_may_block(request));
}

static bool parse(struct session *session, const struct parser *parser, struct request *request) {
    struct input *input = &session->input;
    if (input->unread.size == 0)
        return false;
    if (session->binding == BINDING_AUTO)
        session->binding =
            (unsigned char)*input->unread.bytes == BINARY_REQUEST ? BINDING_BINARY : BINDING_ASCII;
    if (session->binding == BINDING_BINARY)
        return binary_parse(parser, input->unread, request);
    bool whole = text_parse(parser, input->unread, input->searched, request);
    input_note_search(input, whole);
    return whole;
}

struct span session_guess_key(const struct session *session, const struct workspace *workspace,
                              struct span fresh) {
    const struct parser *parser = &workspace->parser;
    struct request request;
    if (fresh.size == 0 ||
        !(session->binding == BINDING_BINARY ? binary_parse(parser, fresh, &request)
                                             : text_parse(parser, fresh, 0, &request)))
        return (struct span){0};
    struct span key =
        request.command == COMMAND_GET_KEYS ? span_next_word(&request.words) : request.op.key;
    return key.size <= parser->key_max ? key : (struct span){0};
}

/* Values are never logged, and nothing is before a login: a password could be anywhere in it. */
static void log_request(const struct turn *turn, const struct request *request) {
    enum { SHOWN_MAX = 300 };
    const struct logger *logger = turn->service->cache->logger;
    struct span shown = request->op.key;
    if (turn->rights == RIGHTS_NONE)
        return;
    if (request->protocol != PROTOCOL_BINARY) {
        struct span line = {turn->input->unread.bytes, request->size - 1};
        shown = span_cut(&line, '\r');
    }
    int size = shown.size < SHOWN_MAX ? (int)shown.size : SHOWN_MAX;
    if (request->protocol == PROTOCOL_BINARY)
        log_at(logger, PC_LOG_DEBUG, "<%d opcode 0x%02x %.*s", turn->id, request->opcode, size,
               size ? shown.bytes : "");
    else
        log_at(logger, PC_LOG_DEBUG, "<%d %.*s", turn->id, size, shown.bytes);
}

static bool must_wait_for_engine(const struct turn *turn, const struct request *request) {
    return cache_writes_would_wait(turn->service->cache) &&
           (request_changes_items(request) ||
            (request->command == COMMAND_FETCH && cache_would_win(turn->caller, &request->op)));
}

/* A request that cannot join the batch, which has been answered. */
static void run_alone(struct session *session, struct batch *batch, struct turn *turn,
                      struct request *request, enum outcome admitted) {
    bool consumes = request->op.options & OP_QUEUE && request->command != COMMAND_STORE;
    if (login_is_attempt(turn, request)) {
        login_run(turn, request);
    } else if (admitted == OUTCOME_DONE && request_has_key(request) && !consumes &&
               upload_is_idle(&session->upload) &&
               batch_awaits_key(batch, turn, request->op.key, request_reads_value(request))) {
        turn_postpone(turn, SESSION_PAUSED);
    } else if (admitted == OUTCOME_DONE && must_wait_for_engine(turn, request)) {
        turn_postpone(turn, SESSION_BACKPRESSURE);
    } else if (admitted == OUTCOME_DONE && request->command == COMMAND_STORE) {
        upload_run(&session->upload, turn, request);
    } else if (admitted != OUTCOME_DONE) {
        upload_refuse(&session->upload, turn, request, admitted);
    } else {
        if (consumes)
            consumer_run(&session->consumer, turn, request);
        else
            commands_run(turn, request);
        if (!turn->is_postponed)
            input_skip_request(turn->input, request);
    }
    if (!turn->is_postponed) {
        suspension_end(&session->suspension);
        session->work = (struct partial_work){0};
        turn_count_answer(turn, request);
    }
}

static void run_request(struct session *session, struct workspace *workspace, struct turn *turn) {
    struct batch *batch = &workspace->batch;
    struct request *request = batch_next_request(batch);
    if (!parse(session, turn->parser, request)) {
        turn_end(turn, SESSION_WANTS_INPUT);
        return;
    }
    if (turn->service->cache->queues)
        consumer_classify(turn->service->cache, request);
    enum outcome admitted = rights_admit(turn, request);
    if (!workspace->may_block && admitted == OUTCOME_DONE && may_block(request)) {
        turn_end(turn, SESSION_WANTS_ENGINE);
        return;
    }
    if (log_shows(turn->service->cache->logger, PC_LOG_DEBUG))
        log_request(turn, request);
    turn->allowance--;
    if (admitted == OUTCOME_DONE && request->command == COMMAND_GET_KEYS &&
        !(request->op.options & OP_QUEUE))
        batch_start_keys(batch, turn, request);
    else if (admitted == OUTCOME_DONE && upload_is_idle(&session->upload) &&
             batch_accepts(turn, request))
        batch_add(batch, turn, request);
    else if (batch_finish(batch, turn))
        run_alone(session, batch, turn, request, admitted);
}

static void step(struct session *session, struct workspace *workspace, struct turn *turn) {
    bool has_keys_left = batch_has_keys_left(&session->progress);
    if (session->watcher) {
        watch_continue(turn);
    } else if (session->input.unwanted > 0) {
        if (!input_drop_unwanted(&session->input))
            turn_end(turn, SESSION_WANTS_INPUT);
    } else if (session->input.unread.size == 0 && !session->dump) {
        turn_end(turn, SESSION_WANTS_INPUT);
    } else if (turn_is_full(turn)) {
        turn_end(turn, SESSION_PAUSED);
    } else if ((has_keys_left || session->dump) && !workspace->may_block) {
        turn_end(turn, SESSION_WANTS_ENGINE);
    } else if (has_keys_left) {
        batch_continue_keys(&workspace->batch, turn);
    } else if (session->dump) {
        dump_continue(turn);
    } else if (turn->allowance == 0) {
        count_one(turn->caller->counters, COUNT_CONN_YIELDS);
        turn_end(turn, SESSION_PAUSED);
    } else {
        run_request(session, workspace, turn);
    }
}

enum session_state session_run(struct session *session, struct workspace *workspace,
                               struct span fresh, struct reply *reply) {
    struct turn turn = {.service = workspace->service,
                        .caller = &workspace->caller,
                        .parser = &workspace->parser,
                        .input = &session->input,
                        .reply = reply,
                        .dump = &session->dump,
                        .suspension = &session->suspension,
                        .may_suspend = !session->is_datagram,
                        .rights = session->rights,
                        .id = session->id,
                        .watcher = &session->watcher,
                        .work = &session->work,
                        .answered = workspace->answered,
                        .allowance = workspace->service->settings->requests_per_turn};
    memset(workspace->answered, 0, sizeof workspace->answered);
    workspace->caller.client = session->id;
    if (!input_begin(&session->input, fresh))
        return SESSION_ENDED;
    batch_begin_turn(&workspace->batch, &session->progress);
    while (!turn.over)
        step(session, workspace, &turn);
    batch_finish(&workspace->batch, &turn);
    /* Any later reply tells the client that such a write was made, and no ticket delays that. */
    if (turn.has_unacknowledged_write)
        cache_end_turn(turn.caller);
    input_end(&session->input, turn.service);
    session->rights = turn.rights;
    session->has_fed_replica |= turn.has_fed_replica;
    return turn.state;
}
