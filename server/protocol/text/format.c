/* The classic text protocol's replies. */
#include "format.h"

#include "base/number.h"

void text_format_value(struct reply *reply, pc_item *item, bool with_cas) {
    enum { AROUND_KEY = 16 + 3 * DECIMAL_MAX };
    char *at = buffer_reserve(&reply->bytes, AROUND_KEY + item->key_size);
    if (!at)
        return;
    at = mempcpy(mempcpy(at, "VALUE ", 6), item->key, item->key_size);
    *at++ = ' ';
    at = put_decimal(at, item->header.flags);
    *at++ = ' ';
    at = put_decimal(at, item->value_size);
    if (with_cas) {
        *at++ = ' ';
        at = put_decimal(at, item->header.cas);
    }
    buffer_commit(&reply->bytes, mempcpy(at, "\r\n", 2));
    reply_value(reply, item);
    buffer_append_text(&reply->bytes, "\r\n");
}

static const char *word_for(enum command command, enum outcome outcome) {
    if (outcome != OUTCOME_DONE)
        return outcome == OUTCOME_NOT_FOUND ? "NOT_FOUND\r\n"
               : outcome == OUTCOME_EXISTS  ? "EXISTS\r\n"
                                            : "NOT_STORED\r\n";
    switch (command) {
    case COMMAND_STORE:
        return "STORED\r\n";
    case COMMAND_DELETE:
        return "DELETED\r\n";
    case COMMAND_FETCH:
        return "TOUCHED\r\n";
    case COMMAND_VERSION:
        return "VERSION " PROTOCOL_VERSION "\r\n";
    case COMMAND_QUIT:
        return "";
    default:
        return "OK\r\n";
    }
}

void text_format_result(struct reply *reply, const struct request *request,
                        const struct result *result) {
    if (request->command == COMMAND_ARITHMETIC && result->outcome == OUTCOME_DONE) {
        char line[DECIMAL_MAX + 2];
        char *end = mempcpy(put_decimal(line, result->count), "\r\n", 2);
        buffer_append_span(&reply->bytes, span_between(line, end));
    } else {
        buffer_append_text(&reply->bytes, word_for(request->command, result->outcome));
    }
}
