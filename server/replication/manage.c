/* The orders for a managed server. */
#include "manage.h"

#include "base/number.h"

#include <inttypes.h>

enum { LEASE_MILLISECONDS_MAX = 3600 * 1000 };

static const char *const malformed = "CLIENT_ERROR bad command line format";
static const char *const outdated = "CLIENT_ERROR that order is out of date";

struct order {
    struct replication *replication;
    struct gate *gate;
    uint64_t clock;
    struct span words; /* those that are left */
};

static void put_statistic(void *reply, const char *name, const char *text, uint64_t number) {
    if (text)
        buffer_printf(reply, "STAT %s %s\r\n", name, text);
    else
        buffer_printf(reply, "STAT %s %" PRIu64 "\r\n", name, number);
}

static void report_status(struct replication *replication, struct buffer *reply) {
    struct role *role = &replication->role;
    put_statistic(reply, "run", NULL, role->run);
    put_statistic(reply, "clock", NULL, (uint64_t)lease_clock());
    put_statistic(reply, "role", role_name(role), 0);
    put_statistic(reply, "following", NULL, replication->following);
    put_statistic(reply, "link", upstream_state_name(&replication->connector.upstream), 0);
    put_statistic(reply, "min_replicas", NULL, replication->settings->min_replicas);
    role_report(role, put_statistic, reply);
    quorum_report_replicas(&replication->primary.quorum, put_statistic, reply);
    buffer_append_text(reply, "END\r\n");
}

static bool take_number(struct order *order, uint64_t *number) {
    return parse_digits(span_next_word(&order->words), 10, number);
}

/* The caller has `order_lock`. */
static bool is_latest(const struct order *order) {
    if ((int64_t)order->clock < order->replication->last_order)
        return false;
    order->replication->last_order = (int64_t)order->clock;
    return true;
}

static bool take_voters(struct order *order, struct voters *voters) {
    for (struct span list = span_next_word(&order->words); list.size > 0; voters->count++)
        if (voters->count == REPLICAS_MAX ||
            !parse_digits(span_cut(&list, ','), 10, &voters->runs[voters->count]))
            return false;
    return true;
}

static const char *lease(struct order *order) {
    struct replication *replication = order->replication;
    struct voters voters = {0};
    uint64_t epoch;
    uint64_t milliseconds;
    if (!take_number(order, &epoch) || !take_number(order, &milliseconds) ||
        milliseconds > LEASE_MILLISECONDS_MAX || !take_voters(order, &voters))
        return malformed;
    pthread_mutex_lock(&replication->order_lock);
    bool applies = !order->gate->is_replica && epoch == replication->role.epoch && is_latest(order);
    if (applies) {
        order->gate->lease_end = (int64_t)(order->clock + milliseconds * (NANOSECONDS / 1000));
        order->gate->closed_at = GATE_OPEN;
        quorum_set_voters(&replication->primary.quorum, &voters);
    }
    pthread_mutex_unlock(&replication->order_lock);
    return applies ? NULL : outdated;
}

/* Every other order starts with this. The writes that were made may still be acknowledged. */
static const char *halt(struct order *order) {
    struct replication *replication = order->replication;
    pthread_mutex_lock(&replication->order_lock);
    bool applies = is_latest(order);
    if (applies && order->gate->closed_at == GATE_OPEN)
        order->gate->closed_at = changes_end(replication->role.cache->changes);
    pthread_mutex_unlock(&replication->order_lock);
    if (applies)
        replication_stop_following(replication);
    return applies ? NULL : outdated;
}

static const char *lead(struct order *order) {
    struct replication *replication = order->replication;
    uint64_t epoch;
    if (!take_number(order, &epoch) || epoch == 0 || epoch & TERM_UNASKED)
        return malformed;
    const char *error = halt(order);
    if (error || (!order->gate->is_replica && epoch == replication->role.epoch))
        return error;
    replication_become_replica(replication);
    if (!replication_become_primary(replication, epoch))
        return "SERVER_ERROR cannot save the new role";
    complain("this server is the primary now");
    return NULL;
}

static const char *follow(struct order *order) {
    struct assignment assignment;
    uint64_t trust;
    if (!take_number(order, &assignment.epoch) || assignment.epoch == 0 ||
        !span_find_choice(span_next_word(&order->words), "guarded|trusted", &trust))
        return malformed;
    assignment.is_trusted = trust;
    struct span address = span_next_word(&order->words);
    const char *error = connector_takes(address) ? halt(order) : malformed;
    if (error)
        return error;
    replication_become_replica(order->replication);
    if (!replication_follow(order->replication, address, assignment))
        return "SERVER_ERROR cannot start a thread";
    complain("this server is a replica of %.*s now", (int)address.size, address.bytes);
    return NULL;
}

static const char *obey(struct replication *replication, struct span verb, struct span words) {
    struct order order = {replication, &replication->role.cache->gate, .words = words};
    uint64_t run;
    if (!take_number(&order, &run) || !take_number(&order, &order.clock))
        return malformed;
    if (run != replication->role.run || order.clock > (uint64_t)lease_clock())
        return outdated;
    if (span_is(verb, "lease"))
        return lease(&order);
    pthread_mutex_lock(&replication->change_lock);
    const char *error = span_is(verb, "halt")     ? halt(&order)
                        : span_is(verb, "lead")   ? lead(&order)
                        : span_is(verb, "follow") ? follow(&order)
                                                  : "ERROR";
    pthread_mutex_unlock(&replication->change_lock);
    return error;
}

void manage_run(struct replication *replication, struct span words, struct buffer *reply) {
    struct span verb = span_next_word(&words);
    if (!replication->settings->managed) {
        buffer_append_text(reply, "CLIENT_ERROR this server was not started with --managed\r\n");
    } else if (span_is(verb, "status")) {
        report_status(replication, reply);
    } else {
        const char *error = obey(replication, verb, words);
        buffer_printf(reply, "%s\r\n", error ? error : "OK");
    }
}
