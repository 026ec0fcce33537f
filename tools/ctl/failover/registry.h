/* Reading and changing a group in etcd. A change is made only if what it rests on is still as it
 * was read. After a failure, `etcd.error` says why. */
#ifndef CTL_FAILOVER_REGISTRY_H
#define CTL_FAILOVER_REGISTRY_H

#include "etcd.h"
#include "group.h"

enum { GROUP_NAME_MAX = 64 };

struct registry {
    struct etcd etcd;
    const char *name;
    char prefix[GROUP_NAME_MAX + 16];
    struct group group; /* as it was last read */
};

/* Says why if the options cannot be used. Close it either way. */
bool registry_open(struct registry *registry, const struct invocation *call,
                   long timeout_milliseconds);
void registry_close(struct registry *registry);

bool registry_read(struct registry *registry);
/* The same at each endpoint in turn, until one answers. It says why if none does. */
bool registry_read_anywhere(struct registry *registry);

/* Under the member's lease, and if its key is still at the member's revision. */
enum commit_result registry_put_member(struct registry *registry, const struct member *member);

/* Replaces the state, and gives the leader's key to this lease. That ends any switchover. */
enum commit_result registry_elect(struct registry *registry, const struct state *state,
                                  uint64_t lease);
/* For the leader. */
enum commit_result registry_put_state(struct registry *registry, const struct state *state);

enum commit_result registry_put_switchover(struct registry *registry,
                                           const struct switchover *switchover);

#endif
