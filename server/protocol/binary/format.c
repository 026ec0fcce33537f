/* The binary protocol's replies. */
#include "format.h"

#include "base/number.h"
#include "opcodes.h"

void binary_format_packet(struct reply *reply, const struct request *request,
                          const struct packet *packet) {
    size_t value_size = packet->item ? packet->item->value_size : packet->value.size;
    char *at = buffer_reserve(&reply->bytes, BINARY_HEADER);
    if (!at)
        return;
    *at++ = (char)BINARY_RESPONSE;
    *at++ = (char)request->opcode;
    at = put_big_endian(at, packet->key.size, 2);
    *at++ = (char)packet->extras.size;
    *at++ = 0;
    at = put_big_endian(at, packet->status, 2);
    at = put_big_endian(at, packet->extras.size + packet->key.size + value_size, 4);
    at = put_big_endian(at, request->opaque, 4);
    buffer_commit(&reply->bytes, put_big_endian(at, packet->cas, 8));
    buffer_append_span(&reply->bytes, packet->extras);
    buffer_append_span(&reply->bytes, packet->key);
    if (packet->item)
        reply_value(reply, packet->item);
    else
        buffer_append_span(&reply->bytes, packet->value);
}

void binary_format_status(struct reply *reply, const struct request *request,
                          enum binary_status status, const char *message) {
    binary_format_packet(reply, request,
                         &(struct packet){.status = status, .value = span_of(message)});
}

static void format_fetch(struct reply *reply, const struct request *request,
                         struct result *result) {
    char flags[4];
    struct packet packet = {.status = BINARY_NOT_FOUND};
    if (binary_opcode(request->opcode)->returns_key)
        packet.key = request->op.key;
    if (result->outcome == OUTCOME_DONE) {
        packet.status = BINARY_OK;
        packet.cas = result->item.header.cas;
        packet.extras = span_between(flags, put_big_endian(flags, result->item.header.flags, 4));
        packet.item = request->op.options & OP_NO_VALUE ? NULL : &result->item;
    } else if (request->quiet) {
        return;
    } else if (packet.key.size == 0) {
        packet.value = span_of("Not found");
    }
    binary_format_packet(reply, request, &packet);
}

static void format_failure(struct reply *reply, const struct request *request,
                           enum outcome outcome) {
    if (outcome == OUTCOME_NOT_STORED && request->op.mode == STORE_ADD)
        outcome = OUTCOME_EXISTS;
    if (outcome == OUTCOME_NOT_STORED && request->op.mode == STORE_REPLACE)
        outcome = OUTCOME_NOT_FOUND;
    if (outcome == OUTCOME_NOT_FOUND)
        binary_format_status(reply, request, BINARY_NOT_FOUND, "Not found");
    else if (outcome == OUTCOME_EXISTS)
        binary_format_status(reply, request, BINARY_EXISTS, "Data exists for key.");
    else
        binary_format_status(reply, request, BINARY_NOT_STORED, "Not stored.");
}

static void format_success(struct reply *reply, const struct request *request,
                           const struct result *result) {
    char count[8];
    struct packet packet = {.status = BINARY_OK};
    if (request->command == COMMAND_STORE || request->command == COMMAND_ARITHMETIC)
        packet.cas = result->item.header.cas;
    if (request->command == COMMAND_ARITHMETIC)
        packet.value = span_between(count, put_big_endian(count, result->count, 8));
    if (request->command == COMMAND_VERSION)
        packet.value = span_of(PROTOCOL_VERSION);
    binary_format_packet(reply, request, &packet);
}

void binary_format_result(struct reply *reply, const struct request *request,
                          struct result *result) {
    if (request->command == COMMAND_FETCH)
        format_fetch(reply, request, result);
    else if (result->outcome != OUTCOME_DONE)
        format_failure(reply, request, result->outcome);
    else if (!request->quiet)
        format_success(reply, request, result);
}
