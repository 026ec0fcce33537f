/* The meta commands: from a line to a request. Every command takes every flag, and ignores those
 * that mean nothing to it. */
#include "parse.h"

#include "base/encoding.h"
#include "protocol/arguments.h"

#define BAD_TOKEN "CLIENT_ERROR bad token in command line format"

enum { OPAQUE_MAX = 32 };

struct flags {
    uint64_t seen; /* a bit for each letter, from 'A' */
    char mode;
    bool long_opaque;
    bool uncounted;
    const char *error; /* the last one found */
};

static bool has(const struct flags *flags, char letter) {
    return flags->seen >> (letter - 'A') & 1;
}

static void require(struct flags *flags, bool well_formed, const char *error) {
    if (!well_formed)
        flags->error = error;
}

/* Returns false for a letter that is no flag. */
static bool read_flag(struct flags *flags, char letter, struct span token, struct operation *op) {
    switch (letter) {
    case 'T':
        require(flags, parse_exptime(token, &op->exptime), BAD_TOKEN);
        op->options |= OP_TOUCH | OP_TOUCH_LAST;
        return true;
    case 'N':
        require(flags, parse_exptime(token, &op->create_exptime), BAD_TOKEN);
        op->options = (op->options | OP_CREATE) & ~(uint32_t)OP_TOUCH_LAST;
        return true;
    case 'R':
        require(flags, parse_exptime(token, &op->recache_exptime), BAD_TOKEN);
        op->options |= OP_RECACHE | (has(flags, 'T') ? OP_RECACHE_LAST : 0);
        return true;
    case 'C':
        require(flags, parse_uint64(token, &op->cas), BAD_TOKEN);
        op->options |= OP_COMPARE;
        return true;
    case 'E':
        require(flags, parse_uint64(token, &op->new_cas), BAD_TOKEN);
        return true;
    case 'F':
        require(flags, parse_uint32(token, &op->flags), BAD_FORMAT);
        return true;
    case 'D':
        require(flags, parse_uint64(token, &op->delta), "CLIENT_ERROR invalid numeric delta value");
        return true;
    case 'J':
        require(flags, parse_uint64(token, &op->initial),
                "CLIENT_ERROR invalid numeric initial value");
        return true;
    case 'M':
        require(flags, token.size == 1, "CLIENT_ERROR incorrect length for M token");
        flags->mode = *(token.size ? token.bytes : "");
        return true;
    case 'O':
        flags->long_opaque = token.size > OPAQUE_MAX;
        return true;
    case 'L': /* a hint for proxies, which memcached ignores, so a tool may send it to either */
        flags->uncounted = span_is(token, "uncounted");
        return true;
    default:
        return strchr("bcfhklqstuvxIP", letter) != NULL;
    }
}

static void decode_key(const struct parser *parser, struct flags *flags, struct operation *op) {
    op->key.size = base64_decode(parser->decoded_key, op->key);
    op->key.bytes = parser->decoded_key;
    op->options |= OP_BASE64_KEY;
    require(flags, op->key.size > 0, "CLIENT_ERROR error decoding key");
}

static struct flags read_flags(const struct parser *parser, struct request *request) {
    struct flags flags = {0};
    struct span rest = request->words;
    for (struct span word; (word = span_next_word(&rest)).size > 0;) {
        char letter = word.bytes[0];
        bool is_letter = letter >= 'A' && letter <= 'z';
        if ((unsigned char)letter >= '\x7f' || (is_letter && has(&flags, letter)))
            return (struct flags){.error = "CLIENT_ERROR duplicate flag"};
        if (!is_letter || !read_flag(&flags, letter, span_after(word, 1), &request->op))
            return (struct flags){.error = "CLIENT_ERROR invalid flag"};
        if (letter == 'b')
            decode_key(parser, &flags, &request->op);
        flags.seen |= UINT64_C(1) << (letter - 'A');
    }
    return flags;
}

static const char *finish_get(const struct flags *flags, struct request *request) {
    request->command = COMMAND_FETCH;
    request->op.options |=
        OP_MAY_WIN | (has(flags, 'u') ? OP_PEEK : 0) | (has(flags, 'v') ? 0 : OP_NO_VALUE);
    request->op.options |= flags->uncounted ? OP_UNCOUNTED : 0;
    request->reports_usage = has(flags, 'h') || has(flags, 'l');
    return flags->error;
}

static const char *finish_set(const struct flags *flags, struct request *request) {
    static const char modes[] = {[STORE_SET] = 'S',
                                 [STORE_ADD] = 'E',
                                 [STORE_REPLACE] = 'R',
                                 [STORE_APPEND] = 'A',
                                 [STORE_PREPEND] = 'P'};
    const char *mode = flags->mode ? memchr(modes, flags->mode, sizeof modes) : &modes[STORE_SET];
    request->command = COMMAND_STORE;
    request->op.options |= OP_DROP_IF_HUGE | (has(flags, 'I') ? OP_INVALIDATE : 0);
    if (mode)
        request->op.mode = (enum store_mode)(mode - modes);
    return flags->error ? flags->error : mode ? NULL : "CLIENT_ERROR invalid mode for ms M token";
}

static const char *finish_delete(const struct flags *flags, struct request *request) {
    request->command = COMMAND_DELETE;
    request->op.options |= (has(flags, 'I') ? OP_INVALIDATE : 0) | (has(flags, 'x') ? OP_EMPTY : 0);
    return flags->error ? "CLIENT_ERROR invalid or duplicate flag" : NULL;
}

static const char *finish_arithmetic(const struct flags *flags, struct request *request) {
    request->command = COMMAND_ARITHMETIC;
    if (!has(flags, 'D'))
        request->op.delta = 1;
    if (flags->error)
        return "CLIENT_ERROR invalid or duplicate flag";
    if (flags->mode == 'D' || flags->mode == '-')
        request->op.options |= OP_DECREMENT;
    else if (flags->mode && flags->mode != 'I' && flags->mode != '+')
        return "CLIENT_ERROR invalid mode for ma M token";
    return NULL;
}

static void parse_inspect(const struct parser *parser, struct span rest, struct request *request) {
    struct flags flags = {0};
    request->command = COMMAND_INSPECT;
    if (request->op.key.size == 0 || request->op.key.size > parser->key_max)
        flags.error = BAD_FORMAT;
    else if (span_is(span_next_word(&rest), "b"))
        decode_key(parser, &flags, &request->op);
    if (flags.error)
        request_refuse(request, BAD_FORMAT);
}

/* Any number of flags may be given, since none may repeat. But if a line of more words than
 * memcached reads is also wrong, the error is the one that memcached gives. */
static bool is_overlong(struct span words, unsigned before) {
    enum { WORDS_MAX = 19 };
    while (before <= WORDS_MAX && span_next_word(&words).size > 0)
        before++;
    return before > WORDS_MAX;
}

static const char *parse_with_flags(const struct parser *parser, char kind, struct span rest,
                                    struct request *request) {
    if (request->op.key.size == 0)
        return "ERROR";
    bool length_ok = kind != 's' || request_read_length(request, span_next_word(&rest));
    if (request->op.key.size > parser->key_max)
        return BAD_FORMAT;
    if (!length_ok)
        return BAD_FORMAT;

    request->words = rest;
    struct flags flags = read_flags(parser, request);
    if (flags.error && is_overlong(rest, kind == 's' ? 3 : 2))
        return kind == 'g' ? "CLIENT_ERROR options flags are too long"
                           : "CLIENT_ERROR options flags too long";
    const char *error = kind == 'g'   ? finish_get(&flags, request)
                        : kind == 's' ? finish_set(&flags, request)
                        : kind == 'd' ? finish_delete(&flags, request)
                                      : finish_arithmetic(&flags, request);
    if (!error && flags.long_opaque)
        error = "CLIENT_ERROR opaque token too long";
    request->quiet = !error && has(&flags, 'q');
    return error;
}

bool meta_parse(const struct parser *parser, struct span name, struct span rest,
                struct request *request) {
    char kind = name.bytes[1];
    if (!strchr("gsdane", kind))
        return false;
    request->protocol = PROTOCOL_META;
    request->op.options = OP_META;
    request->op.key = span_next_word(&rest);
    if (kind == 'n') {
        request->command = COMMAND_NOOP;
    } else if (kind == 'e') {
        parse_inspect(parser, rest, request);
    } else {
        const char *error = parse_with_flags(parser, kind, rest, request);
        if (error)
            request_refuse(request, error);
    }
    return true;
}
