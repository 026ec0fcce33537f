/* Leading a group. */
#include "leader.h"

#include "base/clock.h"
#include "base/random.h"

#include <inttypes.h>
#include <poll.h>

/* The server's lease is shorter than etcd's, so that their clocks may run at different rates. */
static int64_t lease_milliseconds(const struct companion *companion) {
    return (int64_t)companion->lease_seconds * 900;
}

static bool grant(struct companion *companion, int64_t milliseconds, const struct voters *voters) {
    struct buffer list = {0};
    for (size_t i = 0; i < voters->count; i++)
        buffer_printf(&list, "%s%" PRIu64, i ? "," : "", voters->each[i].run);
    if (milliseconds > 0)
        companion->granted_until = monotonic_milliseconds() + milliseconds + milliseconds / 20;
    companion->counted = *voters;
    companion->knows_counted =
        !list.failed && managed_request(&companion->server, "lease", "%" PRIu64 " %" PRId64 " %.*s",
                                        companion->registry.group.state.epoch, milliseconds,
                                        (int)list.size, buffer_span(&list).bytes);
    buffer_free(&list);
    if (companion->knows_counted && milliseconds == 0)
        companion->granted_until = 0;
    return companion->knows_counted || companion_say(companion, "%s", companion->server.error);
}

/* Until one succeeds, a change that seemed to fail could still take the role away. */
static bool note_commit(struct companion *companion, enum commit_result result) {
    if (result != COMMIT_OVERTAKEN)
        companion->is_unsure = result == COMMIT_UNKNOWN;
    if (result == COMMIT_UNKNOWN)
        companion_say(companion, "%s", companion->registry.etcd.error);
    return result == COMMIT_DONE;
}

static bool has_reached(const struct companion *companion, uint64_t run, uint64_t position) {
    uint64_t confirmed;
    return managed_leads(&companion->server) == companion->registry.group.state.epoch &&
           managed_confirmed(&companion->server, run, &confirmed) && confirmed >= position;
}

static size_t count_at(const struct companion *companion, const struct voters *voters,
                       uint64_t position) {
    size_t count = 0;
    for (size_t i = 0; i < voters->count; i++)
        count += has_reached(companion, voters->each[i].run, position);
    return count;
}

/* The members that confirm writes. A voter whose companion is gone stays while it is needed. */
static struct voters find_confirming(const struct companion *companion) {
    const struct group *group = &companion->registry.group;
    const struct voters *voters = &group->state.voters;
    struct voters found = {0};
    uint64_t newcomers_need = voters->count < group->state.min_replicas
                                  ? managed_number(&companion->server, "acknowledged")
                                  : 0;
    for (size_t i = 0; i < group->member_count; i++) {
        const struct identity *each = &group->members[i].identity;
        if (has_reached(companion, each->run, voters_have(voters, each->run) ? 0 : newcomers_need))
            voters_add(&found, each);
    }
    for (size_t i = 0; i < voters->count && found.count < group->state.min_replicas; i++)
        if (has_reached(companion, voters->each[i].run, 0))
            voters_add(&found, &voters->each[i]);
    return found;
}

/* Whether the voters that the server has been counting have every acknowledged write. A new
 * primary gives the others time to connect. */
static bool are_counted_enough(const struct companion *companion) {
    const struct voters *counted = &companion->counted;
    uint64_t needed = companion->registry.group.state.min_replicas;
    size_t holders =
        count_at(companion, counted, managed_number(&companion->server, "acknowledged"));
    bool is_settled =
        monotonic_milliseconds() >= companion->led_since + lease_milliseconds(companion);
    return companion->knows_counted && is_settled &&
           (needed == 0 || holders >= needed || (holders > 0 && holders == counted->count));
}

/* A voter is added in etcd before the server counts it, and is removed there only after the server
 * has stopped counting it and the others have caught up. The first call also records that the epoch
 * has begun. */
static bool update_voters(struct companion *companion, struct voters *to_count) {
    const struct state *old = &companion->registry.group.state;
    const struct voters confirming = find_confirming(companion);
    struct state state = *old;
    if (are_counted_enough(companion))
        state.voters = companion->counted;
    bool changes = state.voters.count != old->voters.count || !old->has_begun;
    state.has_begun = true;
    for (size_t i = 0; i < confirming.count; i++) {
        changes |= !voters_have(&old->voters, confirming.each[i].run);
        voters_add(&state.voters, &confirming.each[i]);
        if (voters_have(&state.voters, confirming.each[i].run))
            voters_add(to_count, &confirming.each[i]);
    }
    if (to_count->count == 0 && state.min_replicas > 0)
        *to_count = state.voters;
    return !(changes || companion->is_unsure) ||
           note_commit(companion, registry_put_state(&companion->registry, &state));
}

static const struct member *choose_successor(const struct companion *companion, const char *wish) {
    const struct group *group = &companion->registry.group;
    const struct member *best = NULL;
    uint64_t furthest = 0;
    for (const struct member *each = group->members; each < group->members + group->member_count;
         each++)
        if ((!*wish || strcmp(wish, each->identity.address) == 0) &&
            has_reached(companion, each->identity.run, furthest)) {
            managed_confirmed(&companion->server, each->identity.run, &furthest);
            best = each;
        }
    return best;
}

/* Stops the writes, and waits a while for the replicas to have them all. */
static bool drain(struct companion *companion, const struct voters *replicas) {
    struct managed *server = &companion->server;
    int64_t deadline = monotonic_milliseconds() + lease_milliseconds(companion) / 3;
    bool going = companion_halt(companion);
    while (going && monotonic_milliseconds() < deadline &&
           count_at(companion, replicas, managed_progress(server).position) < replicas->count) {
        poll(NULL, 0, 2);
        going = managed_refresh(server) && managed_number(server, "run") == companion->identity.run;
    }
    return going;
}

/* Returns NULL, or why the role stays here. */
static const char *hand_over(struct companion *companion, const struct member *to, bool is_forced) {
    struct state state = companion->registry.group.state;
    const struct voters replicas = find_confirming(companion);
    uint64_t epoch;
    if (!random_name(&epoch) || !drain(companion, &replicas))
        return "the primary does not answer";
    const struct progress end = managed_progress(&companion->server);
    bool has_all = has_reached(companion, to->identity.run, end.position);
    if (!has_all && !is_forced)
        return "that replica is too far behind to catch up in time";
    if (!grant(companion, 0, &(struct voters){0}))
        return "the primary does not answer";
    companion->knows_counted = false;
    state_begin_epoch(&state, &to->identity, epoch, has_all ? end : (struct progress){epoch, 0});
    for (size_t i = 0; has_all && i < replicas.count; i++)
        if (replicas.each[i].run != to->identity.run)
            voters_add(&state.voters, &replicas.each[i]);
    if (has_all)
        voters_add(&state.voters, &companion->identity);
    if (!note_commit(companion, registry_elect(&companion->registry, &state, to->lease)))
        return "etcd did not take the change";
    companion_say(companion, "handed the role of primary to %s", to->identity.address);
    return NULL;
}

static void switch_over(struct companion *companion) {
    const struct group *group = &companion->registry.group;
    struct switchover answer = group->switchover;
    const struct member *to = answer.is_forced ? group_member_at(group, answer.to)
                                               : choose_successor(companion, answer.to);
    const char *refusal = !to && *answer.to ? "that server is not a replica that is up to date"
                          : !to             ? "no replica is up to date"
                          : to->identity.run == companion->identity.run
                              ? "that server is the primary"
                              : hand_over(companion, to, answer.is_forced);
    if (refusal) {
        snprintf(answer.refusal, sizeof answer.refusal, "%s", refusal);
        registry_put_switchover(&companion->registry, &answer);
    }
}

/* If it cannot, the others get time to elect another. */
static bool promote(struct companion *companion) {
    struct managed *server = &companion->server;
    companion->knows_counted = false;
    companion->led_since = monotonic_milliseconds();
    if (managed_request(server, "lead", "%" PRIu64, companion->registry.group.state.epoch))
        return true;
    companion->abstains_until = monotonic_milliseconds() + lease_milliseconds(companion);
    companion_resign(companion);
    return companion_say(companion, "%s", server->error);
}

/* The voters were chosen by the last primary's --min-replicas, and have confirmed nothing yet. */
static bool record_min_replicas(struct companion *companion) {
    struct state state = companion->registry.group.state;
    uint64_t own = managed_number(&companion->server, "min_replicas");
    if (state.min_replicas == own)
        return true;
    state.min_replicas = own;
    note_commit(companion, registry_put_state(&companion->registry, &state));
    return false;
}

void leader_act(struct companion *companion) {
    const struct group *group = &companion->registry.group;
    struct voters to_count = {0};
    if (!record_min_replicas(companion))
        return;
    if (managed_leads(&companion->server) != group->state.epoch) {
        if (!promote(companion))
            return;
    } else if (group->switchover.revision && !*group->switchover.refusal && !companion->is_unsure) {
        switch_over(companion);
        return;
    }
    if (!update_voters(companion, &to_count) ||
        !grant(companion, lease_milliseconds(companion), &to_count))
        return;
    companion_say(companion, "%s is the primary of %s", companion->identity.address,
                  companion->registry.name);
    if (managed_refresh(&companion->server))
        companion_publish(companion, NULL);
}

void leader_step_down(struct companion *companion) {
    const struct member *to = choose_successor(companion, "");
    if (!to || hand_over(companion, to, false) != NULL)
        grant(companion, 0, &(struct voters){0});
}
