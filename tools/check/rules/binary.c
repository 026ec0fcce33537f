/* Rules for a server's binary protocol. */
#include "check/rule.h"
#include "check/wire.h"

#include "base/number.h"
#include "wire/binary.h"

enum {
    GET = 0x00,
    SET = 0x01,
    ADD = 0x02,
    REPLACE = 0x03,
    DELETE = 0x04,
    INCREMENT = 0x05,
    DECREMENT = 0x06,
    GET_QUIET = 0x09,
    NO_OPERATION = 0x0a,
    GET_WITH_KEY = 0x0c,
    APPEND = 0x0e,
    PREPEND = 0x0f,
    SET_QUIET = 0x11,
    ADD_QUIET = 0x12,
    DELETE_QUIET = 0x14,
    TOUCH = 0x1c,
    GET_AND_TOUCH = 0x1d,
    UNASSIGNED = 0x7f
};
enum { LIFETIME = 300, FLAGS = 0x01020304, FIRST_COUNT = 10, BODY_MAX = 1 << 16, SILENCE = -1 };

/* A request, always for the key 'a' if it has one, and the reply that it must get. */
struct exchange {
    uint8_t opcode;
    int status;
    const char *value; /* sent with a write, or expected of a get */
    uint64_t delta, count;
    bool with_cas, keeps_cas; /* sends the cas last captured; captures the reply's */
};

static bool is_get(uint8_t opcode) {
    return opcode == GET || opcode == GET_QUIET || opcode == GET_WITH_KEY ||
           opcode == GET_AND_TOUCH;
}

static void append_extras(struct buffer *to, const struct exchange *exchange) {
    switch (exchange->opcode) {
    case SET:
    case ADD:
    case REPLACE:
    case SET_QUIET:
    case ADD_QUIET:
        buffer_append_big_endian(to, FLAGS, 4);
        break;
    case INCREMENT:
    case DECREMENT:
        buffer_append_big_endian(to, exchange->delta, 8);
        buffer_append_big_endian(to, FIRST_COUNT, 8);
        break;
    case TOUCH:
    case GET_AND_TOUCH:
        break;
    default:
        return;
    }
    buffer_append_big_endian(to, LIFETIME, 4);
}

static void send_request(struct trial *trial, const struct exchange *exchange, uint32_t opaque) {
    struct buffer *output = &trial->wire->link.output;
    struct buffer body = {0};
    append_extras(&body, exchange);
    size_t extras = body.size;
    if (exchange->opcode != NO_OPERATION && exchange->opcode != UNASSIGNED)
        wire_key(trial, 'a', &body);
    size_t key_size = body.size - extras;
    if (exchange->value && !is_get(exchange->opcode))
        buffer_append_text(&body, exchange->value);
    trace_begin(trial, "send opcode 0x%02x, opaque %u, body", exchange->opcode, opaque);
    buffer_append_big_endian(output, BINARY_REQUEST << 8 | exchange->opcode, 2);
    buffer_append_big_endian(output, key_size, 2);
    buffer_append_big_endian(output, extras << 24, 4);
    buffer_append_big_endian(output, body.size, 4);
    buffer_append_big_endian(output, opaque, 4);
    buffer_append_big_endian(output, exchange->with_cas ? trial->wire->captured : 0, 8);
    buffer_append_span(output, buffer_span(&body));
    trace_end(trial, " %s", show(buffer_span(&body), WIRE_SHOWN).text);
    buffer_free(&body);
}

static void check_body(struct trial *trial, const struct exchange *exchange, struct span body) {
    struct buffer wanted = {0};
    if (is_get(exchange->opcode) || exchange->opcode == TOUCH)
        buffer_append_big_endian(&wanted, FLAGS, 4);
    if (exchange->opcode == GET_WITH_KEY)
        wire_key(trial, 'a', &wanted);
    if (is_get(exchange->opcode))
        buffer_append_text(&wanted, exchange->value);
    if (exchange->opcode == INCREMENT || exchange->opcode == DECREMENT)
        buffer_append_big_endian(&wanted, exchange->count, 8);
    EXPECT(trial, span_equals(body, buffer_span(&wanted)), "the body %s, got %s",
           show(buffer_span(&wanted), WIRE_SHOWN).text, show(body, WIRE_SHOWN).text);
    buffer_free(&wanted);
}

static void read_reply(struct trial *trial, const struct exchange *exchange, uint32_t opaque) {
    struct span header;
    struct span body;
    trace_begin(trial, "read");
    wire_expect(trial, link_read_bytes(&trial->wire->link, BINARY_HEADER, &header));
    trace_end(trial, " %s", show(header, WIRE_SHOWN).text);
    int status = (int)get_big_endian(header.bytes + 6, 2);
    size_t size = get_big_endian(header.bytes + 8, 4);
    EXPECT(trial,
           get_big_endian(header.bytes, 2) == (uint64_t)(BINARY_RESPONSE << 8 | exchange->opcode) &&
               get_big_endian(header.bytes + 12, 4) == opaque && size <= BODY_MAX,
           "a reply to opcode 0x%02x with opaque %u", exchange->opcode, opaque);
    EXPECT(trial, status == exchange->status, "status 0x%02x, got 0x%02x", exchange->status,
           status);
    if (exchange->keeps_cas)
        trial->wire->captured = get_big_endian(header.bytes + 16, 8);
    wire_expect(trial, link_read_bytes(&trial->wire->link, size, &body));
    if (status == BINARY_OK)
        check_body(trial, exchange, body);
}

static void play(struct trial *trial, const struct exchange exchanges[], size_t count) {
    for (uint32_t i = 0; i < count; i++) {
        send_request(trial, &exchanges[i], i + 1);
        if (exchanges[i].status != SILENCE)
            read_reply(trial, &exchanges[i], i + 1);
    }
}

#define PLAY(trial, ...)                               \
    const struct exchange exchanges[] = {__VA_ARGS__}; \
    play(trial, exchanges, LENGTH_OF(exchanges))

static void sets_and_gets(struct trial *trial) {
    PLAY(trial, {GET, .status = BINARY_NOT_FOUND}, {SET, .value = "one\r\ntwo"},
         {GET, .value = "one\r\ntwo"}, {GET_WITH_KEY, .value = "one\r\ntwo"}, {.opcode = DELETE},
         {DELETE, .status = BINARY_NOT_FOUND}, {GET, .status = BINARY_NOT_FOUND});
}

static void stores_on_condition(struct trial *trial) {
    PLAY(trial, {REPLACE, BINARY_NOT_FOUND, .value = "x"},
         {APPEND, BINARY_NOT_STORED, .value = "x"}, {ADD, .value = "x"},
         {ADD, BINARY_EXISTS, .value = "y"}, {REPLACE, .value = "b"}, {APPEND, .value = "c"},
         {PREPEND, .value = "a"}, {GET, .value = "abc"});
}

static void compares_cas(struct trial *trial) {
    PLAY(trial, {SET, .value = "1", .keeps_cas = true}, {SET, .value = "2", .with_cas = true},
         {SET, BINARY_EXISTS, "3", .with_cas = true}, {DELETE, BINARY_EXISTS, .with_cas = true},
         {GET, .value = "2", .keeps_cas = true}, {DELETE, .with_cas = true},
         {SET, BINARY_NOT_FOUND, "4", .with_cas = true});
}

static void counts(struct trial *trial) {
    PLAY(trial, {INCREMENT, .delta = 1, .count = FIRST_COUNT},
         {INCREMENT, .delta = 5, .count = FIRST_COUNT + 5}, {DECREMENT, .delta = 99, .count = 0},
         {SET, .value = "x"}, {INCREMENT, BINARY_NOT_NUMBER, .delta = 1});
}

static void touches(struct trial *trial) {
    PLAY(trial, {TOUCH, .status = BINARY_NOT_FOUND}, {SET, .value = "1"}, {.opcode = TOUCH},
         {GET_AND_TOUCH, .value = "1"});
}

static void keeps_quiet(struct trial *trial) {
    PLAY(trial, {GET_QUIET, .status = SILENCE}, {SET_QUIET, SILENCE, .value = "1"},
         {ADD_QUIET, BINARY_EXISTS, .value = "2"}, {GET_QUIET, .value = "1"},
         {DELETE_QUIET, .status = SILENCE}, {.opcode = NO_OPERATION});
}

static void refuses_unknown_opcodes(struct trial *trial) {
    PLAY(trial, {UNASSIGNED, .status = BINARY_UNKNOWN_COMMAND}, {.opcode = NO_OPERATION});
}

const struct rule binary_rules[] = {
    {"binary-set", "get returns what set stored, until delete", .run = sets_and_gets},
    {"binary-conditions", "add, replace, append and prepend work", .run = stores_on_condition},
    {"binary-cas", "set and delete compare a cas", .run = compares_cas},
    {"binary-counters", "a counter is created, raised and lowered", .run = counts},
    {"binary-touch", "touch and gat find only present keys", .run = touches},
    {"binary-quiet", "quiet commands answer only what matters", .run = keeps_quiet},
    {"binary-errors", "an unknown opcode is refused", .run = refuses_unknown_opcodes},
    {0}};
