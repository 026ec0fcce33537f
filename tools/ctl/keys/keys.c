/* The command keys, and those for one key. These use the classic commands where the key allows, so
 * that they also work through a proxy. */
#include "keys.h"

#include "base/encoding.h"
#include "base/log.h"
#include "base/number.h"
#include "ctl/common/handshake.h"
#include "ctl/common/item.h"
#include "ctl/common/key.h"
#include "ctl/common/listing.h"
#include "prefix.h"

#include <errno.h>
#include <inttypes.h>
#include <time.h>
#include <unistd.h>

static bool print_key(void *context, const struct listed *item) {
    (void)context;
    key_print(stdout, item->key);
    return putchar('\n') != EOF;
}

int run_keys(const struct invocation *call) {
    struct buffer prefix = {0};
    struct peer peer;
    bool listed = peer_open(&peer, first_server(call), &call->access) &&
                  key_parse(&prefix, call->text[WITH_PREFIX]) &&
                  list_keys(&peer, buffer_span(&prefix), print_key, NULL);
    buffer_free(&prefix);
    return status_of(peer_close(&peer) && listed);
}

/* A program gets the exact bytes; a terminal gets lines of plain text. */
static bool print_value(struct span value) {
    struct buffer shown = {0};
    if (isatty(STDOUT_FILENO)) {
        while (value.size > 0) {
            escape_text(&shown, span_cut(&value, '\n'));
            buffer_append_text(&shown, "\n");
        }
        value = buffer_span(&shown);
    }
    bool whole = !shown.failed || complain("out of memory");
    fwrite(value.bytes, 1, value.size, stdout);
    buffer_free(&shown);
    return whole;
}

/* Begins the classic command, or else the meta command, and returns whether it was the classic. */
static bool begin(struct peer *peer, const char *classic, const char *meta, struct span key,
                  const size_t *size) {
    if (key_is_word(key))
        buffer_printf(&peer->link.output, "%s %.*s", classic, (int)key.size, key.bytes);
    else
        key_begin_meta(peer, meta, key, size);
    return key_is_word(key);
}

static int get(const struct invocation *call, struct peer *peer, struct span key) {
    struct span line;
    struct span value = {0};
    uint64_t size;
    bool classic = begin(peer, "get", "mg", key, NULL);
    (void)call;
    if (!peer_ask(peer, classic ? "" : " v", &line))
        return STATUS_FAILED;
    if (span_is(line, classic ? "END" : "EN"))
        return STATUS_NOT_FOUND;
    struct span rest = line;
    for (int words_before_size = classic ? 3 : 1; words_before_size > 0; words_before_size--)
        span_next_word(&rest);
    if (!span_starts_with(line, "VA") || !parse_digits(span_next_word(&rest), 10, &size))
        return status_of(peer_refused(peer, line));
    return status_of(peer_read_value(peer, size, &value) && print_value(value));
}

static bool read_value(const struct invocation *call, struct buffer *value) {
    if (call->operand_count > 2)
        buffer_append_text(value, call->operands[2]);
    for (char *room; call->operand_count == 2 && !feof(stdin) && !ferror(stdin) &&
                     value->size <= ITEM_VALUE_MAX && (room = buffer_reserve(value, BUFSIZ));)
        buffer_commit(value, room + fread(room, 1, BUFSIZ, stdin));
    if (ferror(stdin) || value->failed)
        return complain("cannot read the value: %s", strerror(errno));
    return value->size <= ITEM_VALUE_MAX || complain("the value is larger than 1 GiB");
}

static int set(const struct invocation *call, struct peer *peer, struct span key) {
    struct buffer *output = &peer->link.output;
    struct buffer value = {0};
    struct span line;
    uint64_t flags = call->number[WITH_FLAGS];
    int64_t exptime = exptime_for((int64_t)call->number[WITH_TTL], time(NULL));
    bool ready = read_value(call, &value);
    if (ready) {
        if (begin(peer, "set", "ms", key, &value.size))
            buffer_printf(output, " %" PRIu64 " %" PRId64 " %zu\r\n", flags, exptime, value.size);
        else
            buffer_printf(output, " F%" PRIu64 " T%" PRId64 "\r\n", flags, exptime);
        buffer_append_span(output, buffer_span(&value));
    }
    buffer_free(&value);
    if (!ready || !peer_ask(peer, "", &line))
        return STATUS_FAILED;
    return status_of(span_is(line, "STORED") || span_starts_with(line, "HD") ||
                     peer_refused(peer, line));
}

/* Sends what was begun. `done` is the classic reply to success, and `missing` the meta one for a
 * key that is not there. */
static int finish_change(struct peer *peer, const char *done, const char *missing) {
    struct span line;
    if (!peer_ask(peer, "", &line))
        return STATUS_FAILED;
    if (span_is(line, "NOT_FOUND") || span_starts_with(line, missing))
        return STATUS_NOT_FOUND;
    return status_of(span_is(line, done) || span_starts_with(line, "HD") ||
                     peer_refused(peer, line));
}

static int delete_item(const struct invocation *call, struct peer *peer, struct span key) {
    (void)call;
    begin(peer, "delete", "md", key, NULL);
    return finish_change(peer, "DELETED", "NF");
}

static int touch(const struct invocation *call, struct peer *peer, struct span key) {
    bool classic = begin(peer, "touch", "mg", key, NULL);
    buffer_printf(&peer->link.output, " %s%" PRId64, classic ? "" : "T",
                  exptime_for((int64_t)call->number[WITH_TTL], time(NULL)));
    return finish_change(peer, "TOUCHED", "EN");
}

static int count(const struct invocation *call, struct peer *peer, struct span key) {
    struct span line;
    uint64_t number;
    if (!begin(peer, call->command->name, "ma", key, NULL))
        buffer_append_text(&peer->link.output, *call->command->name == 'i' ? " v MI D" : " v MD D");
    else
        buffer_append_text(&peer->link.output, " ");
    if (!peer_ask(peer, call->operand_count > 2 ? call->operands[2] : "1", &line) ||
        (span_starts_with(line, "VA ") && !link_read_line(&peer->link, &line)))
        return STATUS_FAILED;
    if (span_is(line, "NOT_FOUND") || span_starts_with(line, "NF"))
        return STATUS_NOT_FOUND;
    if (!parse_unsigned(line, &number))
        return status_of(peer_refused(peer, line));
    printf("%" PRIu64 "\n", number);
    return STATUS_OK;
}

static int describe(const struct invocation *call, struct peer *peer, struct span key) {
    static const char flags[] = "sftchl";
    static const char *const names[] = {"bytes", "flags", "ttl", "cas", "fetched", "idle_seconds"};
    struct span line;
    (void)call;
    if (!peer_require_meta(peer))
        return STATUS_FAILED;
    key_begin_meta(peer, "mg", key, NULL);
    buffer_append_text(&peer->link.output, " s f t c h l u");
    if (!peer_ask(peer, peer->uncounted, &line))
        return STATUS_FAILED;
    if (!span_starts_with(line, "HD "))
        return span_starts_with(line, "EN") ? STATUS_NOT_FOUND
                                            : status_of(peer_refused(peer, line));
    for (struct span word; (word = span_next_word(&line)).size > 0;) {
        const char *flag = memchr(flags, *word.bytes, strlen(flags));
        uint64_t number;
        if (flag && parse_digits(span_after(word, 1), 10, &number))
            printf("%-13s %" PRIu64 "\n", names[flag - flags], number);
        else if (span_is(word, "t-1"))
            printf("%-13s never\n", "ttl");
    }
    return STATUS_OK;
}

static bool can_carry(struct peer *peer, struct span key) {
    if (key_is_word(key) && key_fits(peer, key))
        return true;
    return peer_require_meta(peer) &&
           (key_fits(peer, key) || complain("the key is too long for %s", peer->where));
}

static int with_key(const struct invocation *call,
                    int (*act)(const struct invocation *, struct peer *, struct span)) {
    struct buffer key = {0};
    struct peer peer;
    int status = STATUS_FAILED;
    if (peer_open(&peer, call->operands[0], &call->access) && key_parse(&key, call->operands[1]) &&
        can_carry(&peer, buffer_span(&key)))
        status = act(call, &peer, buffer_span(&key));
    if (status == STATUS_NOT_FOUND)
        complain("%s does not have the key %s", peer.where, call->operands[1]);
    buffer_free(&key);
    return peer_close(&peer) ? status : STATUS_FAILED;
}

int run_get(const struct invocation *call) {
    return with_key(call, get);
}

int run_set(const struct invocation *call) {
    return with_key(call, set);
}

int run_info(const struct invocation *call) {
    return with_key(call, describe);
}

static int refuse(const char *reason) {
    complain("%s", reason);
    return STATUS_USAGE;
}

int run_touch(const struct invocation *call) {
    return call->text[WITH_TTL] ? with_key(call, touch)
                                : refuse("touch needs --ttl SECONDS; 0 means never");
}

int run_count(const struct invocation *call) {
    if (call->operand_count > 2 && !parse_digits(span_of(call->operands[2]), 10, &(uint64_t){0}))
        return refuse("N must be a whole number, from 0 to 2^64 - 1");
    return with_key(call, count);
}

int run_delete(const struct invocation *call) {
    const char *prefix = call->text[WITH_PREFIX];
    if ((call->operand_count == 2) == (prefix != NULL))
        return refuse("usage: plugcachectl delete SERVER KEY, or delete SERVER --prefix PREFIX");
    if (!prefix)
        return call->text[WITH_DRY_RUN] ? refuse("--dry-run goes with --prefix")
                                        : with_key(call, delete_item);
    if (!*prefix)
        return refuse("the prefix is empty; to delete everything, use plugcachectl flush");
    if (!call->text[WITH_DRY_RUN])
        return delete_by_prefix(call);
    int status = run_keys(call);
    return status == STATUS_OK ? name_queues_by_prefix(call) : status;
}
