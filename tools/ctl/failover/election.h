/* Who may become the primary of a group that has none.
 *
 * With --min-replicas N, each acknowledged write is on N of the voters. So if fewer than N of them
 * have not reported, the furthest of those that have is known to have them all. The old primary
 * has them all too, if it has kept its items. Without either, nobody is elected. */
#ifndef CTL_FAILOVER_ELECTION_H
#define CTL_FAILOVER_ELECTION_H

#include "group.h"

struct election {
    const struct member *winner; /* or NULL */
    const char *obstacle;        /* why there is none */
    struct progress floor;       /* covers every acknowledged write */
    bool starts_afresh;          /* the winner need not have the writes of earlier epochs */
    bool is_complete;            /* every member has reported */
};

struct election election_hold(const struct group *group);

/* The state that follows from it. `epoch` is used unless the old primary goes on with its own. */
struct state election_state(const struct group *group, const struct election *election,
                            uint64_t epoch);

#endif
