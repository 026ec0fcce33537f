/* The commands that have no value to wait for and are not batched. */
#include "commands.h"

#include "cache/arithmetic.h"
#include "cache/delete.h"
#include "cache/fetch.h"
#include "cache/flush.h"
#include "cache/flush_prefix.h"
#include "control.h"
#include "protocol/binary/format.h"
#include "protocol/format.h"
#include "stats.h"

/* Returns whether there is a result to format. */
static bool execute(struct turn *turn, struct request *request, struct result *result) {
    struct caller *caller = turn->caller;
    switch (request->command) {
    case COMMAND_FETCH:
        cache_fetch(caller, &request->op, result);
        return true;
    case COMMAND_DELETE:
        cache_delete(caller, &request->op, result);
        return true;
    case COMMAND_ARITHMETIC:
        cache_arithmetic(caller, &request->op, result);
        return true;
    case COMMAND_INSPECT:
        count_one(caller->counters, COUNT_CMD_META);
        result->item = item_for(request->op.key);
        result->outcome = cache_peek(caller, &result->item, PC_NO_VALUE);
        return true;
    case COMMAND_FLUSH:
        if (request->error && turn->service->settings->flush_enabled) {
            count_one(caller->counters, COUNT_CMD_FLUSH);
            format_refusal(turn->reply, request);
            return false;
        }
        result->outcome = cache_flush(caller, request->op.exptime);
        return true;
    case COMMAND_FLUSH_PREFIX:
        result->outcome = cache_flush_prefix(caller, request->op.key, &turn->work->cursor,
                                             &turn->work->is_partial);
        return turn_conclude(turn, result->outcome);
    case COMMAND_QUIT:
        turn_end(turn, SESSION_ENDED);
        return true;
    case COMMAND_NOOP:
    case COMMAND_VERSION:
        return true;
    case COMMAND_STATS:
        stats_run(turn, request);
        return false;
    case COMMAND_CONTROL:
        control_run(turn, request);
        return false;
    case COMMAND_SASL_LIST: /* there are no accounts, or these would not have come here */
    case COMMAND_SASL_AUTH:
        binary_format_status(turn->reply, request, BINARY_UNKNOWN_COMMAND, "Unknown command");
        return false;
    default:
        format_refusal(turn->reply, request);
        if (request->closes)
            turn_end(turn, SESSION_ENDED);
        return false;
    }
}

void commands_run(struct turn *turn, struct request *request) {
    struct result result = {0};
    size_t start = turn->reply->bytes.size;
    if (execute(turn, request, &result))
        format_result(turn->reply, request, &result, turn->service->cache);
    turn_defer_ack(turn, start, request);
    cache_release(turn->service->cache, &result.item);
}
