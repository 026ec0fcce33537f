/* The meta commands' replies. Return flags come in the order of the request's, and take effect in
 * that order: "t T60" shows the old time to live, and "T60 t" the new one. */
#include "format.h"

#include "base/encoding.h"
#include "base/number.h"
#include "cache/store.h"

#include <inttypes.h>

struct answer {
    struct buffer *to;
    const struct request *request;
    const struct result *result;
    const struct cache *cache;
    pc_time expiry; /* as of the flag that is being answered */
};

static void put_number(struct buffer *to, const char *before, uint64_t number) {
    char *at = buffer_reserve(to, strlen(before) + DECIMAL_MAX);
    if (at)
        buffer_commit(to, put_decimal(stpcpy(at, before), number));
}

static void put_key(struct buffer *to, struct span key, bool base64) {
    if (base64)
        base64_encode(to, key);
    else
        buffer_append_span(to, key);
}

static uint64_t seconds_between(pc_time earlier, pc_time later) {
    return later > earlier ? (uint64_t)(later - earlier) : 0;
}

static void put_time_to_live(struct buffer *to, const char *before, pc_time expiry, pc_time now) {
    if (expiry == PC_NEVER)
        buffer_printf(to, "%s-1", before);
    else
        put_number(to, before, seconds_between(now, expiry));
}

/* The flags that tell of the item, for a command that succeeded. */
static void put_item_flag(struct answer *answer, char letter) {
    const struct operation *op = &answer->request->op;
    const pc_item *item = &answer->result->item;
    if (letter == 'T')
        answer->expiry = clock_expiry(&answer->cache->clock, op->exptime);
    else if (letter == 'N' && answer->result->created)
        answer->expiry = clock_expiry(&answer->cache->clock, op->create_exptime);
    else if (letter == 't')
        put_time_to_live(answer->to, " t", answer->expiry, cache_now(answer->cache));
    else if (letter == 'c')
        put_number(answer->to, " c", item->header.cas);
    else if (letter == 's')
        put_number(answer->to, " s", item->value_size);
    else if (letter == 'f')
        put_number(answer->to, " f", item->header.flags);
    else if (letter == 'h')
        put_number(answer->to, " h", item->header.fetched);
    else if (letter == 'l')
        put_number(answer->to, " l",
                   seconds_between(item->header.last_use, cache_now(answer->cache)));
}

static const char *item_flags_of(enum command command) {
    return command == COMMAND_FETCH        ? "TNtcsfhl"
           : command == COMMAND_ARITHMETIC ? "TNtc"
           : command == COMMAND_STORE      ? "cs"
                                           : "";
}

static void put_flags(struct answer *answer) {
    const struct request *request = answer->request;
    bool done = answer->result->outcome == OUTCOME_DONE;
    /* A hit shows its key as it was stored. */
    bool base64 = done && request->command == COMMAND_FETCH
                      ? answer->result->item.header.marks & MARK_BASE64_KEY ||
                            (request->op.options & OP_BASE64_KEY && !is_plain_key(request->op.key))
                      : request->op.options & OP_BASE64_KEY;
    struct span rest = request->words;
    for (struct span word; (word = span_next_word(&rest)).size > 0;) {
        char letter = word.bytes[0];
        if (letter == 'O') {
            buffer_append_text(answer->to, " ");
            buffer_append_span(answer->to, word);
        } else if (letter == 'k') {
            buffer_append_text(answer->to, " k");
            put_key(answer->to, request->op.key, base64);
            buffer_append_text(answer->to, base64 ? " b" : "");
        } else if (done && strchr(item_flags_of(request->command), letter)) {
            put_item_flag(answer, letter);
        } else if (letter == 'c' && request->command == COMMAND_STORE) {
            buffer_append_text(answer->to, " c0");
        }
    }
}

static bool has_flag(const struct request *request, char letter) {
    struct span rest = request->words;
    for (struct span word; (word = span_next_word(&rest)).size > 0;)
        if (word.bytes[0] == letter)
            return true;
    return false;
}

static void format_hit(struct reply *reply, struct answer *answer, pc_item *item) {
    const struct operation *op = &answer->request->op;
    bool client_has_it = op->options & OP_COMPARE && op->cas == item->header.cas;
    bool with_value = !(op->options & OP_NO_VALUE) && !client_has_it;
    if (with_value)
        put_number(answer->to, "VA ", item->value_size);
    else
        buffer_append_text(answer->to, "HD");
    put_flags(answer);
    if (item->header.marks & MARK_WON)
        buffer_append_text(answer->to, " Z");
    if (item->header.marks & MARK_STALE)
        buffer_append_text(answer->to, " X");
    reply_line(reply, answer->result->won ? " W" : "");
    if (with_value) {
        reply_value(reply, item);
        reply_line(reply, "");
    }
}

static void format_count(struct reply *reply, struct answer *answer) {
    char digits[DECIMAL_MAX + 1];
    *put_decimal(digits, answer->result->count) = '\0';
    put_number(answer->to, "VA ", strlen(digits));
    put_flags(answer);
    reply_line(reply, "");
    reply_line(reply, digits);
}

static void format_inspection(struct reply *reply, const struct answer *answer) {
    const pc_item *item = &answer->result->item;
    struct span key = answer->request->op.key;
    pc_time now = cache_now(answer->cache);
    buffer_append_text(answer->to, "ME ");
    put_key(answer->to, key,
            answer->request->op.options & OP_BASE64_KEY || item->header.marks & MARK_BASE64_KEY ||
                !is_plain_key(key));
    put_time_to_live(answer->to, " exp=", item->header.expiry, now);
    buffer_printf(answer->to, " la=%" PRIu64 " cas=%" PRIu64 " fetch=%s cls=%u size=%" PRIu64,
                  seconds_between(item->header.last_use, now), item->header.cas,
                  item->header.fetched ? "yes" : "no", shown_class(item),
                  cache_item_size(answer->cache, key.size, item->value_size, item->header.flags));
    reply_line(reply, "");
}

static const char *code_for(enum command command, enum outcome outcome) {
    switch (outcome) {
    case OUTCOME_DONE:
        return command == COMMAND_NOOP ? "MN" : "HD";
    case OUTCOME_NOT_FOUND:
        return command == COMMAND_FETCH || command == COMMAND_INSPECT ? "EN" : "NF";
    case OUTCOME_EXISTS:
        return "EX";
    default:
        return "NS";
    }
}

void meta_format_result(struct reply *reply, const struct request *request, struct result *result,
                        const struct cache *cache) {
    struct answer answer = {&reply->bytes, request, result, cache, result->expiry_before};
    enum command command = request->command;
    bool done = result->outcome == OUTCOME_DONE;
    /* q hides the usual answer: a get's miss, and any other command's plain success. */
    if (request->quiet && (command == COMMAND_FETCH ? !done : done))
        return;
    if (done && command == COMMAND_FETCH) {
        format_hit(reply, &answer, &result->item);
    } else if (done && command == COMMAND_INSPECT) {
        format_inspection(reply, &answer);
    } else if (done && command == COMMAND_ARITHMETIC && has_flag(request, 'v')) {
        format_count(reply, &answer);
    } else {
        buffer_append_text(answer.to, code_for(command, result->outcome));
        put_flags(&answer);
        reply_line(reply, "");
    }
}
