/* The classic text protocol: from a line to a request. */
#include "parse.h"

#include "base/number.h"
#include "protocol/arguments.h"
#include "protocol/meta/parse.h"

#define BAD_EXPTIME "CLIENT_ERROR invalid exptime argument"

enum { WORDS_MAX = 7 };

/* The words after the command's name. */
struct line {
    const struct parser *parser;
    struct span rest;
    struct span words[WORDS_MAX];
    unsigned count; /* WORDS_MAX stands for any more, too */
};

struct syntax {
    const char *name;
    void (*parse)(const struct line *line, struct request *request);
    enum command command;
    unsigned fewest, most; /* words; a `most` of 0 leaves the line unsplit */
    uint32_t options;
    enum store_mode mode;
    bool with_cas;
};

static bool take_key(const struct line *line, struct request *request) {
    request->op.key = line->words[0];
    if (line->words[0].size > line->parser->key_max)
        request_refuse(request, BAD_FORMAT);
    return request->command != COMMAND_REFUSED;
}

static void parse_get(const struct line *line, struct request *request) {
    struct span rest = line->rest;
    span_skip_spaces(&rest);
    if (rest.size == 0)
        request_refuse(request, "ERROR");
    else if (request->op.options & OP_TOUCH &&
             !parse_exptime(span_next_word(&rest), &request->op.exptime))
        request_refuse(request, BAD_EXPTIME);
    request->words = rest;
}

static void parse_store(const struct line *line, struct request *request) {
    struct operation *op = &request->op;
    if (!take_key(line, request) || !parse_uint32(line->words[1], &op->flags) ||
        !parse_exptime(line->words[2], &op->exptime) || request->body_size == 0 ||
        (op->options & OP_COMPARE && !parse_uint64(line->words[4], &op->cas)))
        request_refuse(request, BAD_FORMAT);
}

static void parse_delete(const struct line *line, struct request *request) {
    request->quiet = request->quiet && line->count > 1;
    unsigned arguments = line->count - 1 - request->quiet;
    uint64_t hold = 0;
    if (arguments > 1 ||
        (arguments == 1 && (!parse_digits(line->words[1], 10, &hold) || hold > INT32_MAX)))
        request_refuse(request, BAD_FORMAT ".  Usage: delete <key> [noreply]");
    else
        take_key(line, request);
    request->op.exptime = (int64_t)hold;
}

static void parse_arithmetic(const struct line *line, struct request *request) {
    if (take_key(line, request) && !parse_uint64(line->words[1], &request->op.delta))
        request_refuse(request, "CLIENT_ERROR invalid numeric delta argument");
}

static void parse_touch(const struct line *line, struct request *request) {
    if (take_key(line, request) && !parse_exptime(line->words[1], &request->op.exptime))
        request_refuse(request, BAD_EXPTIME);
}

/* A bad time does not refuse the request here, as even that flush is counted. */
static void parse_flush(const struct line *line, struct request *request) {
    if (line->count > request->quiet && !parse_exptime(line->words[0], &request->op.exptime))
        request->error = BAD_EXPTIME;
}

/* A lone noreply is more likely to follow an empty variable than to be a prefix. */
static void parse_flush_prefix(const struct line *line, struct request *request) {
    if (line->count != 1U + request->quiet) {
        request->quiet = false;
        request_refuse(request, "CLIENT_ERROR usage: flush_prefix PREFIX [noreply]");
    } else {
        take_key(line, request);
    }
}

static void keep_words(const struct line *line, struct request *request) {
    request->words = line->rest;
}

/* The commonest first. */
static const struct syntax syntaxes[] = {
    {"get", parse_get, .command = COMMAND_GET_KEYS},
    {"set", parse_store, COMMAND_STORE, 4, 5, .mode = STORE_SET},
    {"gets", parse_get, COMMAND_GET_KEYS, .with_cas = true},
    {"delete", parse_delete, COMMAND_DELETE, 1, 3, .options = 0},
    {"add", parse_store, COMMAND_STORE, 4, 5, .mode = STORE_ADD},
    {"cas", parse_store, COMMAND_STORE, 5, 6, .options = OP_COMPARE},
    {"incr", parse_arithmetic, COMMAND_ARITHMETIC, 2, 3, .options = 0},
    {"decr", parse_arithmetic, COMMAND_ARITHMETIC, 2, 3, .options = OP_DECREMENT},
    {"touch", parse_touch, COMMAND_FETCH, 2, 3, .options = OP_TOUCH | OP_NO_VALUE},
    {"gat", parse_get, COMMAND_GET_KEYS, .options = OP_TOUCH},
    {"gats", parse_get, COMMAND_GET_KEYS, .options = OP_TOUCH, .with_cas = true},
    {"replace", parse_store, COMMAND_STORE, 4, 5, .mode = STORE_REPLACE},
    {"append", parse_store, COMMAND_STORE, 4, 5, .mode = STORE_APPEND},
    {"prepend", parse_store, COMMAND_STORE, 4, 5, .mode = STORE_PREPEND},
    {"flush_all", parse_flush, COMMAND_FLUSH, 0, 2, .options = 0},
    {"flush_prefix", parse_flush_prefix, COMMAND_FLUSH_PREFIX, 0, 2, .options = 0},
    {"stats", keep_words, .command = COMMAND_STATS},
    {"version", keep_words, .command = COMMAND_VERSION},
    {"quit", keep_words, .command = COMMAND_QUIT},
};

static const struct syntax *find_syntax(struct span name) {
    for (const struct syntax *syntax = syntaxes; syntax < syntaxes + LENGTH_OF(syntaxes);
         syntax++) {
        size_t same = 0;
        while (same < name.size && name.bytes[same] == syntax->name[same])
            same++;
        if (same == name.size && syntax->name[same] == '\0')
            return syntax;
    }
    return NULL;
}

static void parse_by_syntax(const struct parser *parser, const struct syntax *syntax,
                            struct span rest, struct request *request) {
    struct line line; /* not zeroed: this is the hottest path there is */
    line.parser = parser;
    line.rest = rest;
    line.count = 0;
    request->command = syntax->command;
    request->op.options = syntax->options;
    request->op.mode = syntax->mode;
    request->with_cas = syntax->with_cas;
    if (syntax->most > 0) {
        while (line.count < WORDS_MAX && (line.words[line.count] = span_next_word(&rest)).size > 0)
            line.count++;
        if (syntax->command == COMMAND_STORE && line.count >= 4)
            request_read_length(request, line.words[3]);
        if (line.count < syntax->fewest || line.count > syntax->most) {
            request_refuse(request, "ERROR");
            return;
        }
        request->quiet = line.count > 0 && span_is(line.words[line.count - 1], "noreply");
    }
    syntax->parse(&line, request);
}

static size_t line_limit(const struct parser *parser, struct span start) {
    enum { LEADING_SPACES_MAX = 100, USUAL_KEY_MAX = 250 };
    start.size = start.size < LEADING_SPACES_MAX ? start.size : LEADING_SPACES_MAX;
    const struct syntax *syntax = NULL;
    struct span name = span_next_word(&start);
    if (!memchr(name.bytes, '\0', name.size))
        syntax = find_syntax(name);
    if (syntax && syntax->command == COMMAND_GET_KEYS)
        return LINE_MAX_KEYS;
    if (span_is(name, "replicate"))
        return LINE_MAX_REPLICA;
    return LINE_MAX_PLAIN + (parser->key_max > USUAL_KEY_MAX ? parser->key_max : 0);
}

bool text_parse(const struct parser *parser, struct span input, size_t searched,
                struct request *request) {
    const char *newline = memchr(input.bytes + searched, '\n', input.size - searched);
    if (!newline && (input.size <= LINE_MAX_PLAIN || input.size <= line_limit(parser, input)))
        return false;
    *request = (struct request){.protocol = PROTOCOL_TEXT};
    if (!newline) {
        request_refuse(request, "CLIENT_ERROR line too long");
        request->closes = true;
        request->size = input.size;
        return true;
    }
    struct span line = span_between(input.bytes, newline);
    request->size = line.size + 1;
    if (line.size > 0 && newline[-1] == '\r')
        line.size--;
    line.size = strnlen(line.bytes, line.size); /* to memcached, a NUL ends the line */

    struct span rest = line;
    struct span name = span_next_word(&rest);
    if (name.size == 2 && name.bytes[0] == 'm' && meta_parse(parser, name, rest, request))
        return true;
    const struct syntax *syntax = find_syntax(name);
    if (syntax) {
        parse_by_syntax(parser, syntax, rest, request);
    } else {
        request->command = COMMAND_CONTROL;
        request->words = line;
    }
    return true;
}
