/* A group of managed servers, as etcd has it. */
#ifndef CTL_FAILOVER_GROUP_H
#define CTL_FAILOVER_GROUP_H

#include "base/span.h"

enum { MEMBERS_MAX = 16, EPOCHS_MAX = 64, MEMBER_ADDRESS_MAX = 255, WORD_MAX = 15 };

/* A server has every acknowledged write up to this position in the log of this epoch. */
struct progress {
    uint64_t epoch, position;
};

/* One run of one server. After a restart it is another, which has forgotten what it confirmed. */
struct identity {
    char address[MEMBER_ADDRESS_MAX + 1];
    uint64_t run;
};

/* What a server had when it stopped taking writes, after the primary of `term` lost its lease. */
struct report {
    bool is_given;
    uint64_t term;
    struct progress progress;
    bool was_replica, is_empty;
};

struct member {
    struct identity identity;
    char role[WORD_MAX + 1], link[WORD_MAX + 1]; /* as its `stats` has them */
    uint64_t leads;                              /* the epoch of which it is the primary, or 0 */
    struct report report;
    uint64_t lease, revision;
};

struct voters {
    size_t count;
    struct identity each[MEMBERS_MAX];
};

/* The outcome of the last election. It outlasts the lease of the primary that it names. */
struct state {
    uint64_t term; /* counts the elections; 0 before the first */
    struct identity primary;
    uint64_t epoch;
    bool has_begun; /* its primary may have taken writes */
    uint64_t min_replicas;
    struct progress floor; /* covers all that was acknowledged before this epoch */
    struct voters voters;  /* only these confirm its writes, so an election asks them */
    size_t epoch_count;
    uint64_t epochs[EPOCHS_MAX]; /* the newest first */
    uint64_t inherited;          /* the primary has the acknowledged writes of so many of them */
    uint64_t revision;
};

/* An operator's wish for another primary. */
struct switchover {
    char to[MEMBER_ADDRESS_MAX + 1]; /* "" for any */
    bool is_forced;
    char refusal[256];
    uint64_t lease, revision;
};

/* A revision is 0 if that key is absent. */
struct group {
    struct state state;
    uint64_t leader_lease, leader_revision;
    size_t member_count;
    struct member members[MEMBERS_MAX];
    struct switchover switchover;
};

/* These return NULL if there is none. */
const struct member *group_member_at(const struct group *group, const char *address);
const struct member *group_member_of(const struct group *group, uint64_t run);

bool voters_have(const struct voters *voters, uint64_t run);
/* It does nothing if they have that one, or are full. */
void voters_add(struct voters *voters, const struct identity *identity);

/* Makes it the state after the election of `primary`, with a new epoch and no voters. */
void state_begin_epoch(struct state *state, const struct identity *primary, uint64_t epoch,
                       struct progress floor);
/* Whether a server that was last in this epoch may drop what the primary lacks. */
bool state_supersedes(const struct state *state, uint64_t epoch, bool is_empty);

#endif
