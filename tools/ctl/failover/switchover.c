/* The members and switchover commands. The companions do the work that the latter asks for. */
#include "switchover.h"

#include "base/clock.h"
#include "base/log.h"
#include "election.h"
#include "registry.h"

#include <poll.h>

enum { CALL_MILLISECONDS = 3000, POLL_MILLISECONDS = 50, REQUEST_SECONDS = 3 };

/* The one that holds the role and has taken it up, or NULL. */
static const struct member *find_primary(const struct group *group) {
    const struct member *member = group_member_of(group, group->state.primary.run);
    return group->leader_revision && member && member->leads == group->state.epoch &&
                   strcmp(member->role, "primary") == 0
               ? member
               : NULL;
}

static bool say_why_leaderless(const struct registry *registry) {
    const struct group *group = &registry->group;
    const struct election election = election_hold(group);
    if (group->member_count == 0)
        return complain("%s has no members; run plugcachectl failover beside each server",
                        registry->name);
    return complain("%s has no primary: %s", registry->name,
                    group->leader_revision || election.winner ? "one is being chosen"
                                                              : election.obstacle);
}

static void show_missing(const struct group *group, const struct identity *identity, int width) {
    if (*identity->address && !group_member_at(group, identity->address))
        printf("%-*s  missing\n", width, identity->address);
}

/* An election would wait for its earlier run too, until the primary has struck that off. */
static void show_missing_voter(const struct group *group, const struct identity *voter, int width) {
    if (group_member_at(group, voter->address) && !group_member_of(group, voter->run))
        printf("%-*s  missing since it restarted\n", width, voter->address);
    show_missing(group, voter, width);
}

static void show_members(const struct group *group) {
    int width = (int)strlen("255.255.255.255:11211");
    for (size_t i = 0; i < group->member_count; i++)
        if (width < (int)strlen(group->members[i].identity.address))
            width = (int)strlen(group->members[i].identity.address);
    printf("%-*s  %-8s %-8s %s\n", width, "server", "role", "link", "voter");
    for (const struct member *each = group->members; each < group->members + group->member_count;
         each++)
        printf("%-*s  %-8s %-8s %s\n", width, each->identity.address, each->role,
               each->leads ? "-" : each->link,
               each->leads                                             ? "-"
               : voters_have(&group->state.voters, each->identity.run) ? "yes"
                                                                       : "no");
    show_missing(group, &group->state.primary, width);
    for (size_t i = 0; i < group->state.voters.count; i++)
        show_missing_voter(group, &group->state.voters.each[i], width);
}

int run_members(const struct invocation *call) {
    struct registry registry;
    int status = STATUS_USAGE;
    if (registry_open(&registry, call, CALL_MILLISECONDS)) {
        bool is_read = registry_read_anywhere(&registry);
        if (is_read)
            show_members(&registry.group);
        status =
            status_of(is_read && (find_primary(&registry.group) || say_why_leaderless(&registry)));
    }
    registry_close(&registry);
    return status;
}

static bool may_ask(const struct registry *registry, const struct switchover *wish) {
    const struct group *group = &registry->group;
    if (*wish->to && !group_member_at(group, wish->to))
        return complain("%s is not in %s; plugcachectl members lists those that are", wish->to,
                        registry->name);
    if (group->switchover.revision)
        return complain("another switchover is under way");
    return group->leader_revision || wish->is_forced || say_why_leaderless(registry);
}

/* The request is under a lease of its own, so that it is not carried out long after we are gone. */
static bool await_primary(struct registry *registry, const struct switchover *wish, uint64_t epoch,
                          int64_t deadline) {
    const struct group *group = &registry->group;
    for (; monotonic_milliseconds() < deadline; poll(NULL, 0, POLL_MILLISECONDS)) {
        etcd_keep_alive(&registry->etcd, wish->lease, &(uint64_t){0});
        if (!registry_read(registry))
            continue;
        if (group->switchover.lease == wish->lease && *group->switchover.refusal)
            return complain("no switchover: %s", group->switchover.refusal);
        const struct member *primary = find_primary(group);
        if (primary && group->state.epoch != epoch)
            return !*wish->to || strcmp(wish->to, primary->identity.address) == 0 ||
                   complain("%s has become the primary instead", primary->identity.address);
    }
    return complain("no new primary has appeared in time; see plugcachectl members");
}

static bool switch_over(struct registry *registry, struct switchover *wish, int64_t deadline) {
    if (!registry_read_anywhere(registry))
        return false;
    const struct member *primary = find_primary(&registry->group);
    if (primary && strcmp(primary->identity.address, wish->to) == 0)
        return true;
    if (!may_ask(registry, wish))
        return false;
    if (!etcd_grant(&registry->etcd, REQUEST_SECONDS, &wish->lease))
        return complain("%s", registry->etcd.error);
    enum commit_result result = registry_put_switchover(registry, wish);
    bool done = result == COMMIT_DONE
                    ? await_primary(registry, wish, registry->group.state.epoch, deadline)
                    : complain("%s", result == COMMIT_UNKNOWN ? registry->etcd.error
                                                              : "another switchover is under way");
    etcd_revoke(&registry->etcd, wish->lease);
    return done;
}

int run_switchover(const struct invocation *call) {
    struct switchover wish = {.is_forced = call->text[WITH_FORCE] != NULL};
    struct registry registry;
    if (wish.is_forced && call->operand_count == 0) {
        complain("--force needs the SERVER that is to be the primary");
        return STATUS_USAGE;
    }
    snprintf(wish.to, sizeof wish.to, "%s", call->operand_count > 0 ? call->operands[0] : "");
    int status = STATUS_USAGE;
    if (registry_open(&registry, call, CALL_MILLISECONDS))
        status = status_of(
            switch_over(&registry, &wish,
                        monotonic_milliseconds() + (int64_t)call->number[WITH_TIMEOUT] * 1000));
    if (status == STATUS_OK)
        printf("%s is the primary\n", registry.group.state.primary.address);
    registry_close(&registry);
    return status;
}
