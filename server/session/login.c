/* Logging in: in the text protocol with a set of "user password", in binary with SASL PLAIN. */

#include "login.h"

#include "protocol/binary/format.h"
#include "protocol/format.h"

#include <strings.h>

enum { TOKEN_MAX = 4096 };

bool login_is_attempt(const struct turn *turn, const struct request *request) {
    if (!turn->service->accounts)
        return false;
    if (request->protocol == PROTOCOL_BINARY)
        return request->command == COMMAND_SASL_LIST || request->command == COMMAND_SASL_AUTH;
    return turn->rights == RIGHTS_NONE && request->protocol == PROTOCOL_TEXT &&
           request->command == COMMAND_STORE && request->op.mode == STORE_SET &&
           !(request->op.options & OP_COMPARE);
}

static bool log_in(struct turn *turn, struct span user, struct span password) {
    turn->rights = accounts_check(turn->service->accounts, user, password);
    count_one(turn->caller->counters, COUNT_AUTH_CMDS);
    if (turn->rights != RIGHTS_NONE)
        return true;
    count_one(turn->caller->counters, COUNT_AUTH_ERRORS);
    log_at(turn->service->cache->logger, PC_LOG_INFO, "a login failed on connection %d", turn->id);
    turn_end(turn, SESSION_PENALISED);
    return false;
}

static const char *text_login(struct turn *turn, struct span token, struct span line_end) {
    if (!span_is(line_end, "\r\n"))
        return "CLIENT_ERROR bad command line termination";
    struct span user = span_next_word(&token);
    if (token.size == 0)
        return "CLIENT_ERROR bad authentication token format";
    return log_in(turn, user, token) ? "STORED" : "CLIENT_ERROR authentication failure";
}

/* NULs part the token: an identity to act as, which gives no rights here, the user and the
 * password. A client may leave the token out at first, and is then asked for it. */
static void sasl_login(struct turn *turn, const struct request *request, struct span token) {
    struct span mechanism = request->op.key;
    bool is_plain = mechanism.size == 5 && strncasecmp(mechanism.bytes, "PLAIN", 5) == 0;
    if (is_plain && token.size == 0) {
        binary_format_status(turn->reply, request, BINARY_AUTH_CONTINUE, "");
        return;
    }
    span_cut(&token, '\0');
    struct span user = span_cut(&token, '\0');
    if (log_in(turn, is_plain ? user : span_of(""), token))
        binary_format_status(turn->reply, request, BINARY_OK, "Authenticated");
    else
        format_error(turn->reply, request, OUTCOME_UNAUTHENTICATED);
}

void login_run(struct turn *turn, const struct request *request) {
    struct span body = span_after(turn->input->unread, request->size);
    if (request->value_size > TOKEN_MAX) {
        format_error(turn->reply, request, OUTCOME_UNAUTHENTICATED);
        input_skip_request(turn->input, request);
        return;
    }
    if (body.size < request->body_size) {
        turn_end(turn, SESSION_WANTS_INPUT);
        return;
    }
    struct span token = {body.bytes, request->value_size};
    input_consume(turn->input, request->size + request->body_size);
    if (request->command == COMMAND_SASL_LIST)
        binary_format_status(turn->reply, request, BINARY_OK, "PLAIN");
    else if (request->command == COMMAND_SASL_AUTH)
        sasl_login(turn, request, token);
    else
        reply_line(turn->reply, text_login(turn, token, (struct span){span_end(token), 2}));
}
