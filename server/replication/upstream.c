/* Requests to a primary or a peer. */
#include "upstream.h"

#include "base/encoding.h"
#include "cache/maintenance.h"

#include <inttypes.h>
#include <poll.h>

struct buffer *upstream_request(struct upstream *upstream, const char *verb) {
    buffer_printf(&upstream->link.output, "replicate %d %s%s ", STREAM_VERSION,
                  upstream->cache->timestamped ? "peer " : "", verb);
    return &upstream->link.output;
}

bool upstream_ask(struct upstream *upstream, struct batch_line *batch, struct span *messages) {
    const uint64_t largest = 2 * (uint64_t)STREAM_BATCH + (UINT64_C(1) << 30);
    struct link *link = &upstream->link;
    struct span line;
    buffer_append_text(&link->output, "\r\n");
    upstream->asked_at = cache_now(upstream->cache);
    if (!link_read_line(link, &line))
        return false;
    if (span_is(line, "GONE")) {
        upstream->is_gone = true;
        return false;
    }
    if (!batch_parse(line, batch) || batch->size > largest)
        return link_fail(link, "it answers \"%.*s\"", line.size < 160 ? (int)line.size : 160,
                         line.bytes);
    return link_read_bytes(link, batch->size, messages);
}

bool upstream_is_malformed(struct upstream *upstream) {
    return link_fail(&upstream->link, "it sent a malformed message");
}

bool upstream_list(struct upstream *upstream, uint64_t *cursor, struct buffer *keys) {
    struct batch_line batch = {0};
    struct span messages = {0};
    buffer_printf(upstream_request(upstream, "list"), "%" PRIu64, *cursor);
    if (!upstream_ask(upstream, &batch, &messages))
        return false;
    buffer_append_span(keys, messages);
    *cursor = batch.next;
    return true;
}

bool upstream_list_own(struct upstream *upstream, uint64_t *cursor, struct buffer *keys) {
    do {
        enum outcome outcome = cache_list(upstream->cache, cursor, true, message_put_key, keys);
        if (outcome != OUTCOME_DONE && outcome != OUTCOME_PASSED_OVER)
            return link_fail(&upstream->link, "our own engine cannot list its keys");
    } while (*cursor != 0 && keys->size < FETCH_BYTES);
    return !keys->failed || link_fail(&upstream->link, "out of memory");
}

bool upstream_fetch(struct upstream *upstream, const struct buffer *keys,
                    bool (*apply)(void *context, struct span messages), void *context) {
    if (keys->failed)
        return link_fail(&upstream->link, "out of memory");
    for (struct span rest = buffer_span(keys); rest.size > 0;) {
        struct buffer *line = upstream_request(upstream, "fetch");
        struct span unasked = rest;
        struct message message;
        struct batch_line batch = {0};
        struct span messages = {0};
        for (int count = 0; line->size < FETCH_BYTES && message_take(&unasked, &message); count++) {
            buffer_append_text(line, count ? "," : "");
            base64_encode(line, message.key);
        }
        if (!upstream_ask(upstream, &batch, &messages) || !apply(context, messages))
            return false;
        if (batch.next == 0 || unasked.size == rest.size)
            return upstream_is_malformed(upstream);
        while (batch.next-- > 0 && message_take(&rest, &message))
            continue;
    }
    return true;
}

bool upstream_sleep(const struct upstream *upstream, int milliseconds) {
    return poll(&(struct pollfd){upstream->cancel, POLLIN, 0}, 1, milliseconds) <= 0;
}

void upstream_pause(struct upstream *upstream, bool had_news) {
    enum { LONGEST = 32 };
    if (had_news || upstream->pause == 0)
        upstream->pause = 1;
    else if (upstream->pause < LONGEST)
        upstream->pause *= 2;
    if (upstream->lag_bytes == 0)
        upstream_sleep(upstream, upstream->pause);
}

int upstream_next_delay(int delay) {
    enum { FIRST = 100, LONGEST = 30000 };
    return delay == 0 ? FIRST : 2 * delay < LONGEST ? 2 * delay : delay;
}

int64_t upstream_plan_copy(int *delay) {
    if (*delay == 0)
        complain("our own engine cannot write; keeping the old values, and will keep trying");
    *delay = upstream_next_delay(*delay);
    return monotonic_milliseconds() + *delay;
}

const char *upstream_state_name(const struct upstream *upstream) {
    static const char *const names[] = {
        [LINK_DOWN] = "down", [LINK_COPYING] = "copying", [LINK_UP] = "up", [LINK_HELD] = "held"};
    enum link_state state = upstream->state;
    return names[state];
}

void upstream_report(const struct upstream *upstream, pc_emit *emit, void *context) {
    int64_t caught_up_at = upstream->caught_up_at;
    emit(context, "replication_link", upstream_state_name(upstream), 0);
    emit(context, "replication_lag_bytes", NULL, upstream->lag_bytes);
    emit(context, "replication_lag_ms", NULL, (uint64_t)(monotonic_milliseconds() - caught_up_at));
    emit(context, "replication_full_copies", NULL, upstream->full_copies);
}
