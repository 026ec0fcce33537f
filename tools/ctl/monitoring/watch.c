/* The watch command. The prefix is applied here, so it works with memcached too. */
#include "watch.h"

#include "base/encoding.h"
#include "base/log.h"
#include "ctl/common/key.h"

#define EVENTS_IN_WORDS "fetchers, mutations, evictions, deletions or connevents"

void watch_describe_events(void) {
    puts("\nAn event is " EVENTS_IN_WORDS ";\nby default all but the last are shown.");
}

static bool is_event(const char *name) {
    return span_find_choice(span_of(name), "fetchers|mutations|evictions|deletions|connevents",
                            &(uint64_t){0}) ||
           complain("an event is " EVENTS_IN_WORDS ", not \"%s\"", name);
}

/* Older releases of memcached have no deletions. */
static bool subscribe(const struct invocation *call, struct peer *peer) {
    struct span reply;
    bool takes_all = call->operand_count < 2;
    buffer_append_text(&peer->link.output, "watch");
    for (int i = 1; i < call->operand_count; i++)
        buffer_printf(&peer->link.output, " %s", call->operands[i]);
    if (!peer_ask(peer, takes_all ? " fetchers mutations evictions deletions" : "", &reply) ||
        (takes_all && span_is(reply, "ERROR") &&
         !peer_ask(peer, "watch fetchers mutations evictions", &reply)))
        return false;
    return span_is(reply, "OK") || peer_refused(peer, reply);
}

/* Lines without a key, such as the count of those that were lost, are always wanted. */
static bool is_wanted(struct span line, struct span prefix, struct buffer *key) {
    for (struct span word; prefix.size > 0 && (word = span_next_word(&line)).size > 0;)
        if (span_starts_with(word, "key=")) {
            key->size = 0;
            return percent_decode(key, span_after(word, strlen("key="))) &&
                   key_has_prefix(buffer_span(key), prefix);
        }
    return true;
}

static void follow(struct peer *peer, struct span prefix, uint64_t count) {
    struct buffer scratch = {0};
    peer->link.options.timeout_milliseconds = -1;
    for (struct span line; count > 0 && !ferror(stdout) && link_read_line(&peer->link, &line);) {
        if (is_wanted(line, prefix, &scratch)) {
            scratch.size = 0;
            escape_text(&scratch, line);
            printf("%.*s\n", (int)scratch.size, buffer_span(&scratch).bytes);
            count -= !span_starts_with(line, "skipped=");
        }
        struct span unread = span_after(buffer_span(&peer->link.input), peer->link.taken);
        if (!memchr(unread.bytes, '\n', unread.size))
            fflush(stdout);
    }
    buffer_free(&scratch);
}

int run_watch(const struct invocation *call) {
    struct buffer prefix = {0};
    struct peer peer;
    for (int i = 1; i < call->operand_count; i++)
        if (!is_event(call->operands[i]))
            return STATUS_USAGE;
    bool began = peer_open(&peer, first_server(call), &call->access) &&
                 key_parse(&prefix, call->text[WITH_PREFIX]) && subscribe(call, &peer);
    if (began)
        follow(&peer, buffer_span(&prefix), call->number[WITH_COUNT]);
    buffer_free(&prefix);
    return status_of(peer_close(&peer) && began);
}
