/* A parsed request. The parsers are pure functions from bytes to this, and its spans point into
 * those bytes. */
#ifndef PROTOCOL_REQUEST_H
#define PROTOCOL_REQUEST_H

#include "base/number.h"
#include "cache/operation.h"

enum protocol { PROTOCOL_TEXT, PROTOCOL_META, PROTOCOL_BINARY };

enum command {
    COMMAND_REFUSED,  /* malformed: answer with `error` */
    COMMAND_GET_KEYS, /* the text protocol's get, gets, gat and gats, of the keys in `words` */
    COMMAND_FETCH,
    COMMAND_STORE,
    COMMAND_DELETE,
    COMMAND_ARITHMETIC,
    COMMAND_FLUSH,
    COMMAND_FLUSH_PREFIX,
    COMMAND_INSPECT,
    COMMAND_NOOP,
    COMMAND_VERSION,
    COMMAND_QUIT,
    COMMAND_STATS,   /* of the group in `words` */
    COMMAND_CONTROL, /* any other line of text, whole in `words`; see session/control.c */
    COMMAND_SASL_LIST,
    COMMAND_SASL_AUTH,
};

struct request {
    struct operation op;
    enum command command;
    enum protocol protocol;
    bool quiet;
    bool with_cas;      /* gets, gats */
    bool reports_usage; /* a meta get that asks when or whether the item was last used */
    bool closes;        /* the stream cannot be followed any further */
    uint8_t opcode;
    uint16_t status; /* of a refused binary request */
    uint32_t opaque;
    uint32_t value_size;
    size_t size;      /* bytes up to the value */
    size_t body_size; /* bytes that follow: the value and its line end, wanted or not */
    const char *error;
    struct span words; /* for a meta command, its flags */
};

enum {
    LINE_MAX_PLAIN = 2048, /* memcached's limit for a line that has not ended yet */
    LINE_MAX_REPLICA = 256 << 10,
    LINE_MAX_KEYS = 32 << 20 /* for a multi-get: 100,000 of the longest keys */
};

struct parser {
    size_t key_max;
    char *decoded_key; /* room for key_max bytes, where a base64 key is put */
};

static inline bool request_changes_items(const struct request *request) {
    switch (request->command) {
    case COMMAND_GET_KEYS:
    case COMMAND_FETCH:
        return request->op.options & (OP_TOUCH | OP_CREATE | OP_TAKE);
    case COMMAND_STORE:
    case COMMAND_DELETE:
    case COMMAND_ARITHMETIC:
    case COMMAND_FLUSH:
    case COMMAND_FLUSH_PREFIX:
        return true;
    default:
        return false;
    }
}

#define BAD_FORMAT "CLIENT_ERROR bad command line format"

static inline void request_refuse(struct request *request, const char *error) {
    request->command = COMMAND_REFUSED;
    request->error = error;
}

/* Reads the length of a text or meta store. Once that is known the value is skipped even if the
 * request is refused, so that it is never run as commands. */
static inline bool request_read_length(struct request *request, struct span word) {
    int64_t length;
    if (!parse_signed(word, &length) || length < 0 || length > INT32_MAX - 2)
        return false;
    request->value_size = (uint32_t)length;
    request->body_size = (size_t)length + 2;
    return true;
}

/* Whether it names one key, in its operation. */
static inline bool request_has_key(const struct request *request) {
    return request->command == COMMAND_FETCH || request->command == COMMAND_STORE ||
           request->command == COMMAND_DELETE || request->command == COMMAND_ARITHMETIC ||
           request->command == COMMAND_INSPECT;
}

/* Whether serving such a request takes the key's present value, and not only its header. */
static inline bool request_reads_value(const struct request *request) {
    const struct operation *op = &request->op;
    switch (request->command) {
    case COMMAND_FETCH:
        return !(op->options & OP_NO_VALUE) || op->options & OP_TOUCH;
    case COMMAND_STORE:
        return op->mode == STORE_APPEND || op->mode == STORE_PREPEND;
    case COMMAND_DELETE:
        return op->options & OP_INVALIDATE;
    default:
        return request->command == COMMAND_ARITHMETIC;
    }
}

#endif
