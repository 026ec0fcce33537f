/* The server does it with flush_prefix. Where it lacks that, or a command cannot carry the prefix,
 * the keys are listed and then deleted. */
#include "prefix.h"

#include "base/log.h"
#include "base/number.h"
#include "ctl/common/handshake.h"
#include "ctl/common/key.h"
#include "ctl/common/statistics.h"
#include "ctl/transfer/deletion.h"

#include <inttypes.h>

static bool list_and_delete(struct peer *peer, struct span prefix) {
    bool done = peer_require_meta(peer) && delete_listed(peer, prefix, span_of(""));
    if (done && peer->has_queues)
        complain("%s: this prefix reaches no queue; delete any by its name", peer->where);
    return done;
}

/* -F must hold whatever the prefix looks like. To a server without flush_prefix it means less. */
static bool allows_flush_prefix(struct peer *peer) {
    struct statistics settings = {0};
    struct span reply;
    bool has_flag = statistics_fetch(peer, "settings", &settings) &&
                    span_is(statistics_text(&settings, "flush_enabled"), "no");
    statistics_free(&settings);
    if (has_flag && peer_ask(peer, "flush_prefix", &reply) && !span_is(reply, "ERROR"))
        link_fail(&peer->link, "it runs with -F, which forbids deleting by prefix");
    return !peer_failed(peer);
}

static bool fits_command(struct span prefix) {
    return key_is_word(prefix) && !span_is(prefix, "noreply");
}

static bool purge(struct peer *peer, struct span prefix) {
    struct span reply;
    if (!fits_command(prefix))
        return allows_flush_prefix(peer) && list_and_delete(peer, prefix);
    buffer_printf(&peer->link.output, "flush_prefix %.*s", (int)prefix.size, prefix.bytes);
    if (!peer_ask(peer, "", &reply))
        return false;
    if (span_is(reply, "ERROR"))
        return list_and_delete(peer, prefix);
    return span_is(reply, "OK") || peer_refused(peer, reply);
}

int delete_by_prefix(const struct invocation *call) {
    struct buffer prefix = {0};
    struct peer peer;
    bool done = peer_open(&peer, call->operands[0], &call->access) &&
                key_parse(&prefix, call->text[WITH_PREFIX]);
    if (!call->text[WITH_TIMEOUT])
        peer_be_patient(&peer);
    done = done && purge(&peer, buffer_span(&prefix));
    buffer_free(&prefix);
    return status_of(peer_close(&peer) && done);
}

/* `shown` is the name as statistics write it. */
static bool name_queue(struct span shown, uint64_t messages, struct span prefix) {
    struct buffer text = {0};
    struct buffer name = {0};
    buffer_append_span(&text, shown);
    buffer_append(&text, "", 1);
    bool parsed = (!text.failed || complain("out of memory")) && key_parse(&name, text.bytes);
    if (parsed && messages > 0 && key_has_prefix(buffer_span(&name), prefix))
        complain("a real run would drop %" PRIu64 " message%s of the queue %s", messages,
                 messages == 1 ? "" : "s", text.bytes);
    buffer_free(&text);
    buffer_free(&name);
    return parsed;
}

static bool cut_ending(struct span *text, const char *ending) {
    size_t size = strlen(ending);
    bool has_it = text->size >= size && span_is(span_after(*text, text->size - size), ending);
    text->size -= has_it ? size : 0;
    return has_it;
}

/* Each queue has NAME:depth, and then NAME:open. */
static bool name_queues(struct peer *peer, struct span prefix) {
    struct statistics queues = {0};
    bool going = statistics_fetch_if_offered(peer, "queues", &queues);
    struct span rest = buffer_span(&queues.lines);
    uint64_t depth = 0;
    for (struct span name, value; going && statistics_next(&rest, &name, &value);) {
        uint64_t number = 0;
        parse_digits(value, 10, &number);
        if (cut_ending(&name, ":depth"))
            depth = number;
        else if (cut_ending(&name, ":open"))
            going = name_queue(name, depth + number, prefix);
    }
    statistics_free(&queues);
    return going;
}

int name_queues_by_prefix(const struct invocation *call) {
    struct buffer prefix = {0};
    struct peer peer;
    bool done = peer_open(&peer, call->operands[0], &call->access) &&
                key_parse(&prefix, call->text[WITH_PREFIX]) &&
                (!fits_command(buffer_span(&prefix)) || name_queues(&peer, buffer_span(&prefix)));
    buffer_free(&prefix);
    return status_of(peer_close(&peer) && done);
}
