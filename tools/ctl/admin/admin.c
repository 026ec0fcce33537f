/* The commands that act on a server as a whole. */
#include "admin.h"

#include "base/clock.h"
#include "ctl/common/statistics.h"

#include <inttypes.h>
#include <stdio.h>

static int send_word(const struct invocation *call, const char *word, bool may_take_long) {
    struct peer peer;
    struct span reply;
    peer_open(&peer, first_server(call), &call->access);
    if (may_take_long && !call->text[WITH_TIMEOUT])
        peer_be_patient(&peer);
    if (peer_ask(&peer, word, &reply) && !span_is(reply, "OK"))
        peer_refused(&peer, reply);
    return status_of(peer_close(&peer));
}

int run_ping(const struct invocation *call) {
    struct peer peer;
    struct span reply;
    peer_open(&peer, first_server(call), &call->access);
    int64_t start = nanoseconds_of(CLOCK_MONOTONIC);
    if (peer_ask(&peer, "version", &reply) &&
        (span_starts_with(reply, "VERSION ") || peer_refused(&peer, reply)))
        printf("%s answers in %.2f ms\n", peer.where,
               (double)(nanoseconds_of(CLOCK_MONOTONIC) - start) / 1e6);
    return status_of(peer_close(&peer));
}

/* The count may include items that have expired. */
static void describe_flush(const struct statistics *statistics) {
    uint64_t items = statistics_number(statistics, "curr_items");
    uint64_t messages = statistics_number(statistics, "queue_messages");
    printf("would delete about %" PRIu64 " item%s", items, items == 1 ? "" : "s");
    if (messages > 0)
        printf(", of which queues have %" PRIu64, messages);
    putchar('\n');
}

int run_flush(const struct invocation *call) {
    struct peer peer;
    struct statistics statistics = {0};
    if (!call->text[WITH_DRY_RUN])
        return send_word(call, "flush_all", true);
    peer_open(&peer, first_server(call), &call->access);
    if (statistics_fetch(&peer, "settings", &statistics) &&
        span_is(statistics_text(&statistics, "flush_enabled"), "no"))
        link_fail(&peer.link, "it runs with -F, which forbids that");
    else if (statistics_fetch(&peer, "", &statistics))
        describe_flush(&statistics);
    statistics_free(&statistics);
    return status_of(peer_close(&peer));
}

int run_promote(const struct invocation *call) {
    return send_word(call, "promote", false);
}

static void describe_resync(struct peer *peer, const struct statistics *statistics) {
    uint64_t items = statistics_number(statistics, "curr_items");
    if (!span_is(statistics_text(statistics, "role"), "replica"))
        link_fail(&peer->link, "it is not a replica");
    else if (span_is(statistics_text(statistics, "replication_link"), "down"))
        link_fail(&peer->link, "its link to the primary is down, or it cannot write");
    else
        printf("would check %" PRIu64 " item%s against the primary, and delete or overwrite any "
               "that differ\n",
               items, items == 1 ? "" : "s");
}

int run_resync(const struct invocation *call) {
    struct peer peer;
    struct statistics statistics = {0};
    if (!call->text[WITH_DRY_RUN])
        return send_word(call, "resync", false);
    peer_open(&peer, first_server(call), &call->access);
    if (statistics_fetch(&peer, "", &statistics))
        describe_resync(&peer, &statistics);
    statistics_free(&statistics);
    return status_of(peer_close(&peer));
}

int run_backup(const struct invocation *call) {
    return send_word(call, "backup", true);
}
