/* Finding peers among the nodes. A server may know its peer by any address, so only a key can tell:
 * each stores its own number under that key, and two peers end up with the same. */
#include "partners.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/number.h"
#include "ctl/common/statistics.h"

#include <poll.h>

enum { POLL_MILLISECONDS = 10, ROUNDING_MILLISECONDS = 2, NUMBER_DIGITS = 8 };

struct search {
    struct change *change;
    bool forced;
    char mark[MARK_SIZE];
    int64_t marked_at; /* in monotonic milliseconds, after the last server has stored it */
};

static bool is_suspect(const struct node *node) {
    return node->sink.opened.has_peer && !peer_failed(&node->sink.peer);
}

/* Returns whether to go on all the same. */
static bool doubt(const struct search *search, const struct peer *peer, const char *why) {
    return search->forced ||
           complain("nothing was changed, because %s may be the peer of another server here: %s",
                    peer->where, why);
}

static bool store_number(const struct search *search, struct peer *peer, size_t number) {
    struct span reply;
    buffer_printf(&peer->link.output, "ms %s %d T3600\r\n%0*zu", search->mark, NUMBER_DIGITS,
                  NUMBER_DIGITS, number);
    return (peer_ask(peer, "", &reply) && span_starts_with(reply, "HD")) ||
           doubt(search, peer, "it refuses the key that would tell");
}

static bool read_number(const struct search *search, struct peer *peer, uint64_t *number) {
    struct span reply;
    buffer_printf(&peer->link.output, "mg %s v%s", search->mark, peer->uncounted);
    return (peer_ask(peer, "", &reply) && span_starts_with(reply, "VA ") &&
            peer_read_value(peer, NUMBER_DIGITS, &reply) && parse_digits(reply, 10, number)) ||
           doubt(search, peer, "it has lost the key that would tell");
}

static bool has_caught_up(const struct search *search, struct peer *peer) {
    struct statistics all = {0};
    uint64_t passed = (uint64_t)(monotonic_milliseconds() - search->marked_at);
    bool has = statistics_fetch(peer, "", &all) &&
               statistics_number(&all, "replication_lag_ms") + ROUNDING_MILLISECONDS < passed;
    statistics_free(&all);
    return has;
}

static bool await_catching_up(const struct search *search, struct peer *peer) {
    int64_t deadline = search->marked_at + peer->link.options.timeout_milliseconds;
    while (!has_caught_up(search, peer)) {
        if (peer_failed(peer) || monotonic_milliseconds() > deadline)
            return doubt(search, peer, "it has not caught up with its peer");
        poll(NULL, 0, POLL_MILLISECONDS);
    }
    return true;
}

static bool stands_alone(const struct search *search, size_t index) {
    struct node *nodes = search->change->nodes;
    struct peer *peer = &nodes[index].sink.peer;
    uint64_t found = index;
    if (!await_catching_up(search, peer) || !read_number(search, peer, &found))
        return false;
    return found == index || found >= search->change->count ||
           !(nodes[index].in[NEW] || nodes[found].in[NEW]) ||
           complain("nothing was changed, because %s and %s are peers: a delete on one would reach "
                    "the other",
                    nodes[index].where, nodes[found].where);
}

bool partners_are_absent(struct change *change, bool forced) {
    struct search search = {change, .forced = forced};
    struct node *nodes = change->nodes;
    size_t suspects = 0;
    bool absent = true;
    for (size_t i = 0; i < change->count; i++)
        suspects += is_suspect(&nodes[i]);
    if (suspects < 2)
        return true;
    change_name_mark(search.mark);
    for (size_t i = 0; absent && i < change->count; i++)
        absent = !is_suspect(&nodes[i]) || store_number(&search, &nodes[i].sink.peer, i);
    search.marked_at = monotonic_milliseconds();
    for (size_t i = 0; absent && i < change->count; i++)
        absent = !is_suspect(&nodes[i]) || stands_alone(&search, i);
    for (size_t i = 0; i < change->count; i++)
        if (is_suspect(&nodes[i]))
            change_remove_mark(&nodes[i], search.mark);
    return absent;
}
