/* What the three protocols' replies have in common. */
#include "format.h"

#include "protocol/binary/format.h"
#include "protocol/meta/format.h"
#include "protocol/text/format.h"

static const struct {
    const char *line;
    enum binary_status status;
    const char *message;
} errors[OUTCOMES] = {
    [OUTCOME_NOT_NUMBER] = {"CLIENT_ERROR cannot increment or decrement non-numeric value",
                            BINARY_NOT_NUMBER, "Non-numeric server-side value for incr or decr"},
    [OUTCOME_TOO_LARGE] = {"SERVER_ERROR object too large for cache", BINARY_TOO_LARGE,
                           "Too large."},
    [OUTCOME_NO_MEMORY] = {"SERVER_ERROR out of memory storing object", BINARY_NO_MEMORY,
                           "Out of memory allocating item"},
    [OUTCOME_IO_ERROR] = {"SERVER_ERROR storage failed: disk full or I/O error",
                          BINARY_INTERNAL_ERROR, "Storage failed: disk full or I/O error"},
    [OUTCOME_BAD_CHUNK] = {"CLIENT_ERROR bad data chunk", BINARY_INVALID, "Invalid arguments"},
    [OUTCOME_FLUSH_DISABLED] = {"CLIENT_ERROR flush_all not allowed", BINARY_AUTH_ERROR,
                                "Auth failure."},
    [OUTCOME_UNAUTHENTICATED] = {"CLIENT_ERROR unauthenticated", BINARY_AUTH_ERROR,
                                 "Auth failure."},
    [OUTCOME_DENIED] = {"CLIENT_ERROR permission denied for this user", BINARY_AUTH_ERROR,
                        "Permission denied for this user"},
    [OUTCOME_REPLICA] = {"SERVER_ERROR read-only replica: write to the primary",
                         BINARY_NOT_SUPPORTED, "Read-only replica: write to the primary"},
    [OUTCOME_FENCED] = {"SERVER_ERROR writes suspended: no lease, or stepping down",
                        BINARY_TEMPORARY_FAILURE, "Writes suspended: no lease, or stepping down"},
    [OUTCOME_FEW_REPLICAS] = {"SERVER_ERROR too few replicas: nothing was written",
                              BINARY_TEMPORARY_FAILURE, "Too few replicas: nothing was written"},
    [OUTCOME_UNCONFIRMED] = {"SERVER_ERROR write not confirmed: it may be lost in a failover",
                             BINARY_TEMPORARY_FAILURE,
                             "Write not confirmed: it may be lost in a failover"},
    [OUTCOME_DELAY_REFUSED] = {"CLIENT_ERROR flush_all takes no delay with --peer",
                               BINARY_NOT_SUPPORTED, "A flush takes no delay with --peer"},
    [OUTCOME_FLUSH_PREFIX_DISABLED] = {"CLIENT_ERROR flush_prefix not allowed",
                                       BINARY_NOT_SUPPORTED,
                                       "CLIENT_ERROR flush_prefix not allowed"},
    [OUTCOME_CANNOT_LIST] = {"SERVER_ERROR this engine cannot list its keys", BINARY_NOT_SUPPORTED,
                             "SERVER_ERROR this engine cannot list its keys"},
    [OUTCOME_QUEUE_FULL] = {"SERVER_ERROR the queue is full", BINARY_NO_MEMORY,
                            "The queue is full"},
    [OUTCOME_QUEUE_LIMIT] = {"SERVER_ERROR too many queues", BINARY_NO_MEMORY, "Too many queues"},
    [OUTCOME_READ_IS_OPEN] = {"CLIENT_ERROR close an open read first", BINARY_INVALID,
                              "Close an open read first"},
};

const char *outcome_text(enum outcome outcome) {
    return errors[outcome].line;
}

/* noreply hides even errors. The quiet forms of the other two protocols do not. */
static void error_line(struct reply *reply, const struct request *request, const char *line) {
    if (!request->quiet || request->protocol != PROTOCOL_TEXT)
        reply_line(reply, line);
}

void format_error(struct reply *reply, const struct request *request, enum outcome outcome) {
    if (request->protocol == PROTOCOL_BINARY)
        binary_format_status(reply, request, errors[outcome].status, errors[outcome].message);
    else
        error_line(reply, request, errors[outcome].line);
}

void format_refusal(struct reply *reply, const struct request *request) {
    if (!request->error)
        return;
    if (request->protocol == PROTOCOL_BINARY)
        binary_format_status(reply, request, request->status, request->error);
    else
        error_line(reply, request, request->error);
}

void format_result(struct reply *reply, const struct request *request, struct result *result,
                   const struct cache *cache) {
    if (errors[result->outcome].line)
        format_error(reply, request, result->outcome);
    else if (request->protocol == PROTOCOL_BINARY)
        binary_format_result(reply, request, result);
    else if (request->protocol == PROTOCOL_META)
        meta_format_result(reply, request, result, cache);
    else if (!request->quiet)
        text_format_result(reply, request, result);
}

void format_statistic(struct reply *reply, const struct request *request, const char *name,
                      struct span value) {
    if (request->protocol == PROTOCOL_BINARY)
        binary_format_packet(reply, request,
                             &(struct packet){.key = span_of(name ? name : ""), .value = value});
    else if (name)
        buffer_printf(&reply->bytes, "STAT %s %.*s\r\n", name, (int)value.size, value.bytes);
    else
        reply_line(reply, "END");
}
