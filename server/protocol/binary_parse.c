/* The binary protocol: from a packet to a request. */
#include "base/number.h"
#include "binary.h"

#define GET COMMAND_FETCH, 0, REQUIRED, ABSENT, .options = 0
#define GET_AND_TOUCH COMMAND_FETCH, 4, REQUIRED, ABSENT, .options = ORDER_TOUCH
#define STORE(how) COMMAND_STORE, 8, REQUIRED, OPTIONAL, .mode = (how)
#define JOIN(how) COMMAND_STORE, 0, REQUIRED, OPTIONAL, .mode = (how)
#define DELETE COMMAND_DELETE, 0, REQUIRED, .value = ABSENT
#define ARITHMETIC(how) COMMAND_ARITHMETIC, 20, REQUIRED, ABSENT, .options = (how)
#define BARE(what) .command = (what)

static const struct opcode opcodes[] = {
    [0x00] = {GET},
    [0x01] = {STORE(STORE_SET), .options = ORDER_DROP_IF_HUGE},
    [0x02] = {STORE(STORE_ADD)},
    [0x03] = {STORE(STORE_REPLACE)},
    [0x04] = {DELETE},
    [0x05] = {ARITHMETIC(0)},
    [0x06] = {ARITHMETIC(ORDER_DECREMENT)},
    [0x07] = {BARE(COMMAND_QUIT)},
    [0x08] = {BARE(COMMAND_FLUSH), .extras = 4},
    [0x09] = {GET, .quiet = true},
    [0x0a] = {BARE(COMMAND_NOOP)},
    [0x0b] = {BARE(COMMAND_VERSION)},
    [0x0c] = {GET, .returns_key = true},
    [0x0d] = {GET, .returns_key = true, .quiet = true},
    [0x0e] = {JOIN(STORE_APPEND)},
    [0x0f] = {JOIN(STORE_PREPEND)},
    [0x10] = {BARE(COMMAND_STATS), .key = OPTIONAL, .value = OPTIONAL},
    [0x11] = {STORE(STORE_SET), .options = ORDER_DROP_IF_HUGE, .quiet = true},
    [0x12] = {STORE(STORE_ADD), .quiet = true},
    [0x13] = {STORE(STORE_REPLACE), .quiet = true},
    [0x14] = {DELETE, .quiet = true},
    [0x15] = {ARITHMETIC(0), .quiet = true},
    [0x16] = {ARITHMETIC(ORDER_DECREMENT), .quiet = true},
    [0x17] = {BARE(COMMAND_QUIT), .quiet = true},
    [0x18] = {BARE(COMMAND_FLUSH), .extras = 4, .quiet = true},
    [0x19] = {JOIN(STORE_APPEND), .quiet = true},
    [0x1a] = {JOIN(STORE_PREPEND), .quiet = true},
    [0x1c] = {COMMAND_FETCH, 4, REQUIRED, ABSENT, .options = ORDER_TOUCH | ORDER_NO_VALUE},
    [0x1d] = {GET_AND_TOUCH},
    [0x1e] = {GET_AND_TOUCH, .quiet = true},
    [0x20] = {BARE(COMMAND_SASL_LIST)},
    [0x21] = {BARE(COMMAND_SASL_AUTH), .key = REQUIRED, .value = OPTIONAL},
    [0x22] = {BARE(COMMAND_SASL_AUTH), .key = REQUIRED, .value = OPTIONAL},
    [0x23] = {GET_AND_TOUCH, .returns_key = true},
    [0x24] = {GET_AND_TOUCH, .returns_key = true, .quiet = true},
    [0x25] = {BARE(COMMAND_REFUSED)},
};

const struct opcode *binary_opcode(uint8_t number) {
    return &opcodes[number < LENGTH_OF(opcodes) ? number : LENGTH_OF(opcodes) - 1];
}

static bool agrees(enum presence presence, size_t size) {
    return presence == OPTIONAL || (presence == REQUIRED) == (size > 0);
}

static bool has_shape(const struct opcode *opcode, size_t extras, size_t key, size_t value) {
    return (extras == opcode->extras || (opcode->command == COMMAND_FLUSH && extras == 0)) &&
           agrees(opcode->key, key) && agrees(opcode->value, value);
}

static void read_extras(struct request *request, struct span extras) {
    struct order *order = &request->order;
    if (request->command == COMMAND_ARITHMETIC) {
        order->delta = get_big_endian(extras.bytes, 8);
        order->initial = get_big_endian(extras.bytes + 8, 8);
        order->create_exptime = (int64_t)get_big_endian(extras.bytes + 16, 4);
        order->options |= order->create_exptime == UINT32_MAX ? 0 : ORDER_CREATE;
    } else if (extras.size > 0) {
        order->exptime = (int64_t)get_big_endian(span_end(extras) - 4, 4);
        if (request->command == COMMAND_STORE)
            order->flags = (uint32_t)get_big_endian(extras.bytes, 4);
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

    struct order *order = &request->order;
    request->command = opcode->command;
    request->quiet = opcode->quiet;
    request->words = order->key = (struct span){header + BINARY_HEADER + extras_size, key_size};
    order->cas = get_big_endian(header + 16, 8);
    order->options = ORDER_BINARY | opcode->options | (order->cas ? ORDER_COMPARE : 0);
    /* With a CAS, add is a compare-and-swap like the other two. */
    order->mode = order->cas && opcode->mode == STORE_ADD ? STORE_SET : opcode->mode;
    read_extras(request, (struct span){header + BINARY_HEADER, extras_size});
    return true;
}
