/* The requests for a managed server. */
#include "manage.h"

#include "base/number.h"

#include <inttypes.h>

enum { LEASE_MILLISECONDS_MAX = 3600 * 1000 };

static const char *const malformed = "CLIENT_ERROR bad command line format";
static const char *const outdated = "CLIENT_ERROR that request is out of date";

struct manage_request {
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

static bool take_number(struct manage_request *request, uint64_t *number) {
    return parse_digits(span_next_word(&request->words), 10, number);
}

/* The caller has `gate_lock`. */
static bool is_latest(const struct manage_request *request) {
    if ((int64_t)request->clock < request->replication->last_request)
        return false;
    request->replication->last_request = (int64_t)request->clock;
    return true;
}

static bool take_voters(struct manage_request *request, struct voters *voters) {
    for (struct span list = span_next_word(&request->words); list.size > 0; voters->count++)
        if (voters->count == REPLICAS_MAX ||
            !parse_digits(span_cut(&list, ','), 10, &voters->runs[voters->count]))
            return false;
    return true;
}

static const char *lease(struct manage_request *request) {
    struct replication *replication = request->replication;
    struct voters voters = {0};
    uint64_t epoch;
    uint64_t milliseconds;
    if (!take_number(request, &epoch) || !take_number(request, &milliseconds) ||
        milliseconds > LEASE_MILLISECONDS_MAX || !take_voters(request, &voters))
        return malformed;
    pthread_mutex_lock(&replication->gate_lock);
    bool applies =
        !request->gate->is_replica && epoch == replication->role.epoch && is_latest(request);
    if (applies) {
        request->gate->lease_end = (int64_t)(request->clock + milliseconds * (NANOSECONDS / 1000));
        request->gate->closed_at = GATE_OPEN;
        quorum_set_voters(&replication->primary.quorum, &voters);
    }
    pthread_mutex_unlock(&replication->gate_lock);
    return applies ? NULL : outdated;
}

/* Every other request starts with this. The writes that were made may still be acknowledged. */
static const char *halt(struct manage_request *request) {
    struct replication *replication = request->replication;
    pthread_mutex_lock(&replication->gate_lock);
    bool applies = is_latest(request);
    if (applies && request->gate->closed_at == GATE_OPEN)
        request->gate->closed_at = changes_end(replication->role.cache->changes);
    pthread_mutex_unlock(&replication->gate_lock);
    if (applies)
        replication_stop_following(replication);
    return applies ? NULL : outdated;
}

static const char *lead(struct manage_request *request) {
    struct replication *replication = request->replication;
    uint64_t epoch;
    if (!take_number(request, &epoch) || epoch == 0 || epoch & TERM_UNASKED)
        return malformed;
    const char *error = halt(request);
    if (error || (!request->gate->is_replica && epoch == replication->role.epoch))
        return error;
    replication_become_replica(replication);
    if (!replication_become_primary(replication, epoch))
        return "SERVER_ERROR cannot save the new role";
    complain("this server is the primary now");
    return NULL;
}

static const char *follow(struct manage_request *request) {
    struct assignment assignment;
    uint64_t trust;
    if (!take_number(request, &assignment.epoch) || assignment.epoch == 0 ||
        !span_find_choice(span_next_word(&request->words), "guarded|trusted", &trust))
        return malformed;
    assignment.is_trusted = trust;
    struct span address = span_next_word(&request->words);
    const char *error = connector_takes(address) ? halt(request) : malformed;
    if (error)
        return error;
    replication_become_replica(request->replication);
    if (!replication_follow(request->replication, address, assignment))
        return "SERVER_ERROR cannot start a thread";
    complain("this server is a replica of %.*s now", (int)address.size, address.bytes);
    return NULL;
}

static const char *obey(struct replication *replication, struct span verb, struct span words) {
    struct manage_request request = {replication, &replication->role.cache->gate, .words = words};
    uint64_t run;
    if (!take_number(&request, &run) || !take_number(&request, &request.clock))
        return malformed;
    if (run != replication->role.run || request.clock > (uint64_t)lease_clock())
        return outdated;
    if (span_is(verb, "lease"))
        return lease(&request);
    pthread_mutex_lock(&replication->change_lock);
    const char *error = span_is(verb, "halt")     ? halt(&request)
                        : span_is(verb, "lead")   ? lead(&request)
                        : span_is(verb, "follow") ? follow(&request)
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
