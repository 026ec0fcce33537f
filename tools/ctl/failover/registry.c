/* A group's keys in etcd. records.h lists them. */
#include "registry.h"

#include "base/log.h"
#include "records.h"

#define MEMBERS "members/"

struct reading {
    struct group *group;
    uint64_t joined[MEMBERS_MAX]; /* the revision at which each member did */
    bool is_unreadable;
};

bool registry_open(struct registry *registry, const struct invocation *call,
                   long timeout_milliseconds) {
    static const char allowed[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-";
    const char *name = call->text[WITH_GROUP];
    *registry = (struct registry){.name = name};
    if (!name || !call->text[WITH_ETCD])
        return complain("%s needs --etcd URL and --group NAME", call->command->name);
    if (!*name || strlen(name) > GROUP_NAME_MAX || name[strspn(name, allowed)])
        return complain("--group takes up to %d letters, digits, dots, dashes and underscores",
                        GROUP_NAME_MAX);
    snprintf(registry->prefix, sizeof registry->prefix, "/plugcached/%s/", name);
    return etcd_open(&registry->etcd, call, timeout_milliseconds);
}

void registry_close(struct registry *registry) {
    etcd_close(&registry->etcd);
}

static void drop_member(struct reading *reading, size_t place) {
    struct group *group = reading->group;
    for (group->member_count--; place < group->member_count; place++) {
        group->members[place] = group->members[place + 1];
        reading->joined[place] = reading->joined[place + 1];
    }
}

/* Servers that join at once may all see a free place. Those that came last are then left out, so
 * that none can displace a member, which might be the primary. */
static void take_member(struct reading *reading, const struct etcd_entry *entry) {
    struct group *group = reading->group;
    struct member member;
    if (!records_decode_member(entry->value, &member))
        return;
    member.lease = entry->lease;
    member.revision = entry->revision;
    if (group->member_count == MEMBERS_MAX) {
        size_t newest = 0;
        for (size_t i = 1; i < MEMBERS_MAX; i++)
            newest = reading->joined[i] > reading->joined[newest] ? i : newest;
        if (entry->created > reading->joined[newest])
            return;
        drop_member(reading, newest);
    }
    reading->joined[group->member_count] = entry->created;
    group->members[group->member_count++] = member;
}

static void take_entry(void *context, const struct etcd_entry *entry) {
    struct reading *reading = context;
    struct group *group = reading->group;
    if (span_is(entry->key, "state")) {
        reading->is_unreadable = !records_decode_state(entry->value, &group->state);
        group->state.revision = entry->revision;
    } else if (span_is(entry->key, "leader")) {
        group->leader_lease = entry->lease;
        group->leader_revision = entry->revision;
    } else if (span_is(entry->key, "switchover")) {
        if (!records_decode_switchover(entry->value, &group->switchover))
            group->switchover = (struct switchover){.refusal = "it cannot be read"};
        group->switchover.lease = entry->lease;
        group->switchover.revision = entry->revision;
    } else if (span_starts_with(entry->key, MEMBERS)) {
        take_member(reading, entry);
    }
}

bool registry_read(struct registry *registry) {
    struct reading reading = {.group = memset(&registry->group, 0, sizeof registry->group)};
    if (!etcd_read(&registry->etcd, registry->prefix, take_entry, &reading))
        return false;
    if (reading.is_unreadable)
        snprintf(registry->etcd.error, sizeof registry->etcd.error,
                 "etcd's key %sstate is damaged, or from a later release", registry->prefix);
    return !reading.is_unreadable;
}

bool registry_read_anywhere(struct registry *registry) {
    for (size_t i = 0; i < registry->etcd.endpoint_count; i++)
        if (registry_read(registry))
            return true;
    return complain("%s", registry->etcd.error);
}

enum commit_result registry_put_member(struct registry *registry, const struct member *member) {
    char key[sizeof MEMBERS + MEMBER_ADDRESS_MAX];
    struct transaction transaction = transaction_begin(registry->prefix);
    snprintf(key, sizeof key, MEMBERS "%s", member->identity.address);
    transaction_expect(&transaction, key, member->revision);
    transaction_put(&transaction, key, records_encode_member(member), member->lease);
    return transaction_commit(&transaction, &registry->etcd);
}

static struct transaction replace_state(const struct registry *registry,
                                        const struct state *state) {
    struct transaction transaction = transaction_begin(registry->prefix);
    transaction_expect(&transaction, "leader", registry->group.leader_revision);
    transaction_expect(&transaction, "state", registry->group.state.revision);
    transaction_put(&transaction, "state", records_encode_state(state), 0);
    return transaction;
}

enum commit_result registry_elect(struct registry *registry, const struct state *state,
                                  uint64_t lease) {
    struct transaction transaction = replace_state(registry, state);
    transaction_put(&transaction, "leader", json_pack("{ss}", "address", state->primary.address),
                    lease);
    transaction_delete(&transaction, "switchover");
    return transaction_commit(&transaction, &registry->etcd);
}

enum commit_result registry_put_state(struct registry *registry, const struct state *state) {
    struct transaction transaction = replace_state(registry, state);
    return transaction_commit(&transaction, &registry->etcd);
}

enum commit_result registry_put_switchover(struct registry *registry,
                                           const struct switchover *switchover) {
    struct transaction transaction = transaction_begin(registry->prefix);
    transaction_expect(&transaction, "switchover", switchover->revision);
    transaction_put(&transaction, "switchover", records_encode_switchover(switchover),
                    switchover->lease);
    return transaction_commit(&transaction, &registry->etcd);
}
