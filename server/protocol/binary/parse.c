/* The binary protocol: from a packet to a request. */
#include "parse.h"

#include "base/number.h"
#include "opcodes.h"

static bool agrees(enum presence presence, size_t size) {
    return presence == OPTIONAL || (presence == REQUIRED) == (size > 0);
}

static bool has_shape(const struct opcode *opcode, size_t extras, size_t key, size_t value) {
    return (extras == opcode->extras || (opcode->command == COMMAND_FLUSH && extras == 0)) &&
           agrees(opcode->key, key) && agrees(opcode->value, value);
}

static void read_extras(struct request *request, struct span extras) {
    struct operation *op = &request->op;
    if (request->command == COMMAND_ARITHMETIC) {
        op->delta = get_big_endian(extras.bytes, 8);
        op->initial = get_big_endian(extras.bytes + 8, 8);
        op->create_exptime = (int64_t)get_big_endian(extras.bytes + 16, 4);
        op->options |= op->create_exptime == UINT32_MAX ? 0 : OP_CREATE;
    } else if (extras.size > 0) {
        op->exptime = (int64_t)get_big_endian(span_end(extras) - 4, 4);
        if (request->command == COMMAND_STORE)
            op->flags = (uint32_t)get_big_endian(extras.bytes, 4);
    }
}

static bool refuse(struct request *request, enum binary_status status, bool closes) {
    request_refuse(request, status == BINARY_INVALID ? "Invalid arguments" : "Unknown command");
    request->status = status;
    request->closes = closes;
    return true;
}

bool binary_parse(const struct parser *parser, struct span input, struct request *request) {
    if (input.size < BINARY_HEADER)
        return false;
    const char *header = input.bytes;
    size_t key_size = get_big_endian(header + 2, 2);
    size_t extras_size = (unsigned char)header[4];
    size_t body_size = get_big_endian(header + 8, 4);
    *request = (struct request){.protocol = PROTOCOL_BINARY,
                                .opcode = (uint8_t)header[1],
                                .opaque = (uint32_t)get_big_endian(header + 12, 4),
                                .size = BINARY_HEADER + extras_size + key_size};
    const struct opcode *opcode = binary_opcode(request->opcode);
    if ((unsigned char)header[0] != BINARY_REQUEST) {
        request->size = BINARY_HEADER;
        return request->closes = true; /* with no error to send */
    }
    if (input.size < request->size)
        return false;
    if (body_size < extras_size + key_size)
        return refuse(request, BINARY_UNKNOWN_COMMAND, true);
    request->body_size = request->value_size = (uint32_t)(body_size - extras_size - key_size);
    if (key_size > parser->key_max)
        return refuse(request, BINARY_INVALID, true);
    if (opcode->command == COMMAND_REFUSED)
        return refuse(request, BINARY_UNKNOWN_COMMAND, false);
    if (!has_shape(opcode, extras_size, key_size, request->value_size))
        return refuse(request, BINARY_INVALID, true);

    struct operation *op = &request->op;
    request->command = opcode->command;
    request->quiet = opcode->quiet;
    request->words = op->key = (struct span){header + BINARY_HEADER + extras_size, key_size};
    op->cas = get_big_endian(header + 16, 8);
    op->options = OP_BINARY | opcode->options | (op->cas ? OP_COMPARE : 0);
    /* With a CAS, add is a compare-and-swap like the other two. */
    op->mode = op->cas && opcode->mode == STORE_ADD ? STORE_SET : opcode->mode;
    read_extras(request, (struct span){header + BINARY_HEADER, extras_size});
    return true;
}
