/* One client's conversation: takes requests off the input, and hands each to its part. */
#include "turn.h"

#include <stdlib.h>

/* A disk engine copies each large value that it is asked for, before we see how large they are. */
static size_t choose_batch_max(const struct service *service) {
    enum { COPIES_MAX = 64 << 20 };
    size_t count = COPIES_MAX / service->settings->item_max;
    if (count >= BATCH_MAX || !(service->cache->plugin->info->capabilities & PC_MAY_BLOCK))
        return BATCH_MAX;
    return count > 0 ? count : 1;
}

struct workspace *workspace_create(struct service *service) {
    size_t key_max = service->settings->key_max;
    struct workspace *workspace = calloc(1, sizeof *workspace + key_max);
    if (!workspace)
        return NULL;
    workspace->service = service;
    workspace->parser = (struct parser){key_max, .decoded_key = (char *)(workspace + 1)};
    workspace->may_block = true;
    workspace->batch_max = choose_batch_max(service);
    for (size_t i = 0; i < BATCH_MAX; i++)
        workspace->batch_items[i] = &workspace->batch[i].item;
    if (caller_init(&workspace->caller, service->cache))
        return workspace;
    workspace_destroy(workspace);
    return NULL;
}

void workspace_destroy(struct workspace *workspace) {
    if (workspace)
        caller_destroy(&workspace->caller);
    free(workspace);
}

void session_init(struct session *session, const struct service *service, int id) {
    *session = (struct session){.binding = (enum binding)service->settings->binding,
                                .rights = service->accounts ? RIGHTS_NONE : RIGHTS_ADMIN,
                                .id = id};
}

void session_destroy(struct session *session, struct service *service) {
    upload_drop(session, service);
    dump_drop(session);
}

enum outcome turn_permits(const struct turn *turn, enum rights needed) {
    enum rights rights = turn->session->rights;
    if (rights < needed)
        return rights == RIGHTS_NONE ? OUTCOME_UNAUTHENTICATED : OUTCOME_DENIED;
    return OUTCOME_DONE;
}

static bool changes_items(const struct request *request) {
    switch (request->command) {
    case COMMAND_GET_KEYS:
    case COMMAND_FETCH:
        return request->order.options & (ORDER_TOUCH | ORDER_CREATE);
    case COMMAND_STORE:
    case COMMAND_DELETE:
    case COMMAND_ARITHMETIC:
    case COMMAND_FLUSH:
        return true;
    default:
        return false;
    }
}

/* Control and statistics commands that need more than reading check for themselves. */
static enum outcome admit(const struct turn *turn, struct request *request) {
    bool replica = atomic_load_explicit(&turn->service->cache->is_replica, memory_order_relaxed);
    if (turn->session->rights == RIGHTS_ADMIN && !replica)
        return OUTCOME_DONE;
    if (request->command == COMMAND_QUIT || request->closes)
        return OUTCOME_DONE;
    if (request->command == COMMAND_VERSION && request->protocol == PROTOCOL_BINARY)
        return OUTCOME_DONE; /* clients ask this before they log in */
    bool writes = changes_items(request);
    if (replica || turn->session->rights < RIGHTS_WRITE)
        request->order.options &= ~(uint32_t)ORDER_MAY_WIN; /* it could not store the new value */
    enum outcome outcome = turn_permits(turn, request->command == COMMAND_FLUSH ? RIGHTS_ADMIN
                                              : writes                          ? RIGHTS_WRITE
                                                                                : RIGHTS_READ);
    return outcome == OUTCOME_DONE && writes && replica ? OUTCOME_REPLICA : outcome;
}

static bool may_block(const struct request *request) {
    return changes_items(request) || request->command == COMMAND_GET_KEYS ||
           request->command == COMMAND_FETCH || request->command == COMMAND_INSPECT ||
           (request->command == COMMAND_CONTROL && control_may_block(request));
}

static bool parse(struct turn *turn, struct request *request) {
    struct session *session = turn->session;
    const struct parser *parser = &turn->workspace->parser;
    if (turn->input.size == 0)
        return false;
    if (session->binding == BINDING_AUTO)
        session->binding =
            (unsigned char)*turn->input.bytes == BINARY_REQUEST ? BINDING_BINARY : BINDING_ASCII;
    if (session->binding == BINDING_BINARY)
        return binary_parse(parser, turn->input, request);
    bool whole = text_parse(parser, turn->input, session->searched, request);
    session->searched = whole ? 0 : (uint32_t)turn->input.size;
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
        request.command == COMMAND_GET_KEYS ? span_next_word(&request.words) : request.order.key;
    return key.size <= parser->key_max ? key : (struct span){0};
}

/* Values are never logged, and nothing is before a login: a password could be anywhere in it. */
static void log_request(const struct turn *turn, const struct request *request) {
    enum { SHOWN_MAX = 300 };
    const struct logger *logger = turn->service->cache->logger;
    struct span shown = request->order.key;
    if (turn->session->rights == RIGHTS_NONE)
        return;
    if (request->protocol != PROTOCOL_BINARY) {
        struct span line = {turn->input.bytes, request->size - 1};
        shown = span_cut(&line, '\r');
    }
    int size = shown.size < SHOWN_MAX ? (int)shown.size : SHOWN_MAX;
    if (request->protocol == PROTOCOL_BINARY)
        log_at(logger, PC_LOG_DEBUG, "<%d opcode 0x%02x %.*s", turn->session->id, request->opcode,
               size, size ? shown.bytes : "");
    else
        log_at(logger, PC_LOG_DEBUG, "<%d %.*s", turn->session->id, size, shown.bytes);
}

static bool must_hold_back(const struct turn *turn, const struct request *request) {
    return cache_writes_would_wait(turn->service->cache) &&
           (changes_items(request) ||
            (request->command == COMMAND_FETCH && cache_would_win(turn->caller, &request->order)));
}

/* A request that cannot join the batch must wait for it. */
static void run_alone(struct turn *turn, struct request *request, enum outcome admitted) {
    if (!batch_finish(turn))
        return;
    if (login_is_attempt(turn, request)) {
        login_run(turn, request);
    } else if (admitted == OUTCOME_DONE && must_hold_back(turn, request)) {
        turn->allowance++; /* it will be started again */
        turn_end(turn, SESSION_HELD_BACK);
    } else if (admitted == OUTCOME_DONE && request->command == COMMAND_STORE) {
        upload_run_store(turn, request);
    } else {
        turn_consume(turn, request->size);
        turn->session->discard = request->body_size;
        if (admitted == OUTCOME_DONE)
            commands_run(turn, request);
        else
            format_error(turn->reply, request, admitted);
    }
}

static void run_request(struct turn *turn) {
    struct workspace *workspace = turn->workspace;
    struct request *request = &workspace->requests[workspace->batch_size];
    if (!parse(turn, request)) {
        turn_end(turn, SESSION_WANTS_INPUT);
        return;
    }
    enum outcome admitted = admit(turn, request);
    if (!workspace->may_block && admitted == OUTCOME_DONE && may_block(request)) {
        turn_end(turn, SESSION_WANTS_ENGINE);
        return;
    }
    if (log_shows(turn->service->cache->logger, PC_LOG_DEBUG))
        log_request(turn, request);
    turn->allowance--;
    if (admitted == OUTCOME_DONE && request->command == COMMAND_GET_KEYS)
        batch_start_keys(turn, request);
    else if (admitted == OUTCOME_DONE && batch_accepts(turn, request))
        batch_add(turn, request);
    else
        run_alone(turn, request, admitted);
}

static void discard_input(struct turn *turn) {
    uint64_t *left = &turn->session->discard;
    size_t size = *left < turn->input.size ? *left : turn->input.size;
    turn_consume(turn, size);
    *left -= size;
    if (*left > 0)
        turn_end(turn, SESSION_WANTS_INPUT);
}

static void step(struct turn *turn) {
    const struct session *session = turn->session;
    if (session->discard > 0) {
        discard_input(turn);
    } else if (turn->input.size == 0 && !session->dump) {
        turn_end(turn, SESSION_WANTS_INPUT);
    } else if (turn_is_full(turn)) {
        turn_end(turn, SESSION_PAUSED);
    } else if ((session->keys.tail > 0 || session->dump) && !turn->workspace->may_block) {
        turn_end(turn, SESSION_WANTS_ENGINE);
    } else if (session->keys.tail > 0) {
        batch_continue_keys(turn);
    } else if (session->dump) {
        dump_continue(turn);
    } else if (turn->allowance == 0) {
        count_one(turn->caller->counters, COUNT_CONN_YIELDS);
        turn_end(turn, SESSION_PAUSED);
    } else {
        run_request(turn);
    }
}

enum session_state session_run(struct session *session, struct workspace *workspace,
                               struct span *input, struct reply *reply) {
    uint64_t allowance = workspace->service->settings->requests_per_turn;
    struct turn turn = {.session = session,
                        .workspace = workspace,
                        .service = workspace->service,
                        .caller = &workspace->caller,
                        .reply = reply,
                        .input = *input,
                        .allowance = allowance};
    session->request_size = 0;
    while (!turn.over)
        step(&turn);
    batch_finish(&turn);
    workspace->requests_served = allowance - turn.allowance;
    *input = turn.input;
    return turn.state;
}
