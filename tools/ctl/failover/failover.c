/* The failover command: the companion of one managed server. Several times a second it
 *
 *   1. reads the server's status, with its clock;
 *   2. keeps its lease in etcd alive;
 *   3. reads the group;
 *   4. leads, follows or takes part in an election.
 *
 * The server's lease counts from step 1, and etcd's from step 2 at the earliest. So the primary has
 * stopped by the time that the others find its key gone, whatever was delayed in between. */
#include "failover.h"

#include "base/address.h"
#include "base/clock.h"
#include "base/random.h"
#include "election.h"
#include "leader.h"
#include "records.h"

#include <inttypes.h>
#include <signal.h>

/* In milliseconds. An election waits for slow members, and a first one for those yet to start. */
enum { ROUND = 200, PATIENCE = 1500, FIRST_PATIENCE = 3000 };

static bool check_server(struct companion *companion) {
    struct managed *server = &companion->server;
    bool answers = managed_refresh(server) || companion_say(companion, "%s", server->error);
    if (!answers || managed_number(server, "run") != companion->identity.run)
        companion_resign(companion);
    if (answers && companion->lease == 0)
        companion->identity.run = managed_number(server, "run");
    return answers && managed_number(server, "run") == companion->identity.run &&
           monotonic_milliseconds() >= companion->abstains_until;
}

static bool check_etcd(struct companion *companion) {
    struct etcd *etcd = &companion->registry.etcd;
    uint64_t seconds = 0;
    bool answers = companion->lease == 0 || etcd_keep_alive(etcd, companion->lease, &seconds);
    if (answers && seconds < companion->lease_seconds) {
        companion->knows_counted = false;
        answers = etcd_grant(etcd, companion->lease_seconds, &companion->lease);
    }
    return (answers && registry_read(&companion->registry)) ||
           companion_say(companion, "%s", etcd->error);
}

static bool check_membership(struct companion *companion) {
    const struct group *group = &companion->registry.group;
    const struct member *named = group_member_at(group, companion->identity.address);
    const struct member *same = group_member_of(group, companion->identity.run);
    if (same && same->lease != companion->lease)
        return companion_say(companion, "waiting for the lease of this server's last companion");
    if (named && named->lease != companion->lease)
        return companion_say(companion,
                             "waiting for another server to leave the group as %s; each needs an "
                             "address of its own, which --advertise gives",
                             companion->identity.address);
    return named || group->member_count < MEMBERS_MAX ||
           companion_say(companion, "the group is full: it has %d servers", MEMBERS_MAX);
}

static bool is_leader(const struct companion *companion) {
    const struct group *group = &companion->registry.group;
    return group->leader_revision && group->leader_lease == companion->lease &&
           group->state.primary.run == companion->identity.run;
}

static void follow(struct companion *companion) {
    const struct state *state = &companion->registry.group.state;
    const struct member *primary = group_member_of(&companion->registry.group, state->primary.run);
    struct managed *server = &companion->server;
    bool is_trusted =
        state_supersedes(state, managed_number(server, "term"), managed_number(server, "is_empty"));
    if (!primary || primary->leads != state->epoch ||
        primary->identity.run == companion->identity.run)
        ; /* it is not ready for replicas */
    else if (managed_number(server, "following") != state->epoch &&
             !managed_request(server, "follow", "%" PRIu64 " %s %s", state->epoch,
                              is_trusted ? "trusted" : "guarded", state->primary.address))
        companion_say(companion, "%s", server->error);
    else if (span_is(statistics_text(&server->status, "link"), "held"))
        companion_say(companion,
                      "%s is held: make it the primary with plugcachectl switchover "
                      "--force, or drop its items with plugcachectl resync",
                      companion->identity.address);
    else
        companion_say(companion, "%s is a replica of %s", companion->identity.address,
                      state->primary.address);
    companion_publish(companion, NULL);
}

static bool report(struct companion *companion) {
    const struct managed *server = &companion->server;
    return companion_halt(companion) &&
           companion_publish(companion, &(struct report){true, companion->registry.group.state.term,
                                                         managed_progress(server),
                                                         managed_number(server, "was_replica"),
                                                         managed_number(server, "is_empty")});
}

static bool is_forced_here(const struct companion *companion) {
    const struct switchover *wish = &companion->registry.group.switchover;
    return wish->is_forced && !*wish->refusal && strcmp(wish->to, companion->identity.address) == 0;
}

/* Returns whether it has made this server the primary. */
static bool stand(struct companion *companion) {
    const struct group *group = &companion->registry.group;
    int64_t waited = monotonic_milliseconds() - companion->leaderless_since;
    uint64_t epoch;
    if (!report(companion) || group->leader_revision || !random_name(&epoch))
        return false;
    struct election election = election_hold(group);
    struct state state = group->state;
    if (is_forced_here(companion)) {
        state_begin_epoch(&state, &companion->identity, epoch, (struct progress){epoch, 0});
    } else {
        if (waited < (election.starts_afresh ? FIRST_PATIENCE : PATIENCE) &&
            (!election.is_complete || !election.winner || election.starts_afresh))
            return false;
        if (!election.winner)
            return companion_say(companion,
                                 "there is no primary: %s; bring the missing servers back, or "
                                 "choose one with plugcachectl switchover --force",
                                 election.obstacle);
        if (election.winner->identity.run != companion->identity.run)
            return false;
        state = election_state(group, &election, epoch);
    }
    state.min_replicas = managed_number(&companion->server, "min_replicas");
    enum commit_result result = registry_elect(&companion->registry, &state, companion->lease);
    if (result == COMMIT_UNKNOWN)
        companion_say(companion, "%s", companion->registry.etcd.error);
    return result == COMMIT_DONE;
}

static bool look(struct companion *companion) {
    return check_server(companion) && check_etcd(companion) && check_membership(companion);
}

/* Returns whether the next round should follow at once. */
static bool run_round(struct companion *companion) {
    if (!look(companion))
        return false;
    if (companion->registry.group.leader_revision == 0) {
        if (companion->leaderless_since == 0)
            companion->leaderless_since = monotonic_milliseconds();
        return stand(companion);
    }
    companion->leaderless_since = 0;
    if (is_leader(companion))
        leader_act(companion);
    else
        follow(companion);
    return false;
}

static void accompany(struct companion *companion) {
    const struct timespec round = {.tv_nsec = ROUND * (NANOSECONDS / 1000L)};
    sigset_t endings;
    sigemptyset(&endings);
    sigaddset(&endings, SIGTERM);
    sigaddset(&endings, SIGINT);
    sigprocmask(SIG_BLOCK, &endings, NULL);
    while (sigtimedwait(&endings, NULL, run_round(companion) ? &(struct timespec){0} : &round) < 0)
        continue;
    if (companion->lease && look(companion) && is_leader(companion))
        leader_step_down(companion);
    companion_resign(companion);
}

static bool choose_address(const struct invocation *call, struct identity *identity) {
    const char *address =
        call->text[WITH_ADVERTISE] ? call->text[WITH_ADVERTISE] : call->operands[0];
    struct address parsed;
    if (!records_take_address(address) ||
        !(strchr(address, '/') || (address_parse(span_of(address), 0, &parsed) && parsed.has_port)))
        return complain("\"%s\" must be the HOST:PORT at which the other servers reach this one",
                        address);
    snprintf(identity->address, sizeof identity->address, "%s", address);
    return true;
}

int run_failover(const struct invocation *call) {
    struct companion companion = {.server = {call->operands[0], call->access},
                                  .lease_seconds = call->number[WITH_LEASE]};
    long timeout = (long)companion.lease_seconds * 1000 / 4;
    companion.server.access.timeout_milliseconds = 2 * (int)timeout;
    bool is_usable = choose_address(call, &companion.identity) &&
                     registry_open(&companion.registry, call, timeout);
    if (is_usable)
        accompany(&companion);
    managed_close(&companion.server);
    registry_close(&companion.registry);
    return is_usable ? STATUS_OK : STATUS_USAGE;
}
