/* The rules of an election. */
#include "election.h"

/* Of a primary that crashed: it has all of its log, and does not know how long that was. */
#define POSITION_UNKNOWN UINT64_MAX

enum rank { RANK_LACKING, RANK_AT_FLOOR, RANK_IN_EPOCH };

static bool has_reported(const struct group *group, const struct member *member) {
    return member && member->report.is_given && member->report.term == group->state.term;
}

static enum rank rank_of(const struct state *state, const struct member *member) {
    struct progress progress = member->report.progress;
    if (progress.epoch == state->epoch)
        return RANK_IN_EPOCH;
    return progress.epoch == state->floor.epoch && progress.position >= state->floor.position
               ? RANK_AT_FLOOR
               : RANK_LACKING;
}

static bool was_primary(const struct state *state, const struct member *member) {
    return member->identity.run == state->primary.run ||
           (rank_of(state, member) == RANK_IN_EPOCH && !member->report.was_replica);
}

static bool is_ahead(const struct state *state, const struct member *member,
                     const struct member *of) {
    if (!of || rank_of(state, member) != rank_of(state, of))
        return !of || rank_of(state, member) > rank_of(state, of);
    if (member->report.progress.position != of->report.progress.position)
        return member->report.progress.position > of->report.progress.position;
    return was_primary(state, member);
}

/* Without --min-replicas, any replica may lack the last writes. One that was up to date will do. */
static bool is_quorum(const struct state *state, size_t reported) {
    if (state->min_replicas == 0)
        return reported > 0;
    return state->voters.count == 0 ||
           (reported > 0 && state->voters.count - reported < state->min_replicas);
}

struct tally {
    size_t voters;
    const struct member *best, *best_voter, *best_uncrashed, *old_primary;
};

static void count(const struct state *state, const struct member *member, struct tally *tally) {
    bool may_win = rank_of(state, member) != RANK_LACKING;
    bool votes = voters_have(&state->voters, member->identity.run);
    tally->voters += votes && (may_win || state->min_replicas > 0);
    if (!may_win)
        return;
    if (was_primary(state, member))
        tally->old_primary = member;
    if (is_ahead(state, member, tally->best))
        tally->best = member;
    if (votes && is_ahead(state, member, tally->best_voter))
        tally->best_voter = member;
    if (member->report.progress.position != POSITION_UNKNOWN &&
        is_ahead(state, member, tally->best_uncrashed))
        tally->best_uncrashed = member;
}

static bool is_back_empty(const struct group *group, const struct identity *identity) {
    const struct member *member = group_member_at(group, identity->address);
    return has_reported(group, member) && member->report.is_empty;
}

/* All who had the items are back without them, and so is everyone else. */
static bool is_all_lost(const struct group *group) {
    bool is_lost = is_back_empty(group, &group->state.primary);
    for (size_t i = 0; i < group->state.voters.count; i++)
        is_lost = is_lost && is_back_empty(group, &group->state.voters.each[i]);
    for (size_t i = 0; i < group->member_count; i++)
        is_lost = is_lost && is_back_empty(group, &group->members[i].identity);
    return is_lost;
}

static void choose_successor(const struct group *group, struct election *election) {
    const struct state *state = &group->state;
    struct tally tally = {0};
    for (size_t i = 0; i < group->member_count; i++)
        if (has_reported(group, &group->members[i]))
            count(state, &group->members[i], &tally);
    bool has_quorum = is_quorum(state, tally.voters);
    if (tally.best && (has_quorum || tally.old_primary || !state->has_begun)) {
        /* A power cut may have cost a crashed primary writes that its replicas still have. */
        bool prefers_replica = has_quorum && state->min_replicas > 0 && tally.best_uncrashed;
        election->winner = prefers_replica ? tally.best_uncrashed : tally.best;
        election->floor =
            (has_quorum && tally.best_voter ? tally.best_voter : election->winner)->report.progress;
    } else if (is_all_lost(group)) {
        election->winner = &group->members[0];
        election->starts_afresh = true;
    } else {
        election->obstacle = tally.best
                                 ? "too few of the last primary's replicas have reported, so "
                                   "those that have may lack acknowledged writes"
                                 : "no server that has reported has every acknowledged write";
    }
}

/* How sure it is that the items of a server that was a primary are the group's. 0 if the replicas'
 * came from elsewhere. */
static unsigned claim_of(const struct group *group, const struct member *member) {
    bool has_followers = false;
    bool has_strangers = false;
    for (const struct member *each = group->members; each < group->members + group->member_count;
         each++)
        if (has_reported(group, each) && each->report.was_replica && each->report.progress.epoch) {
            has_followers |= each->report.progress.epoch == member->report.progress.epoch;
            has_strangers |= each->report.progress.epoch != member->report.progress.epoch;
        }
    return has_followers ? 3 : member->leads ? 2 : !has_strangers;
}

/* A replica may be behind a primary that has not joined yet. */
static void choose_first(const struct group *group, struct election *election) {
    const struct member *empty = NULL;
    bool has_items = false;
    unsigned best = 0;
    for (const struct member *each = group->members; each < group->members + group->member_count;
         each++) {
        if (!has_reported(group, each))
            continue;
        has_items |= !each->report.is_empty;
        empty = empty ? empty : each;
        unsigned claim =
            each->report.is_empty || each->report.was_replica ? 0 : claim_of(group, each);
        if (claim > 0 && claim >= best)
            election->winner = claim > best ? each : NULL;
        best = claim > best ? claim : best;
    }
    election->starts_afresh = true;
    if (!has_items)
        election->winner = empty;
    if (!election->winner)
        election->obstacle = best > 0    ? "several servers have items of their own"
                             : has_items ? "the replicas' primary has not joined"
                                         : "no server has reported";
}

struct election election_hold(const struct group *group) {
    struct election election = {.is_complete = true};
    for (size_t i = 0; i < group->member_count; i++)
        election.is_complete &= has_reported(group, &group->members[i]);
    if (group->state.term == 0)
        choose_first(group, &election);
    else
        choose_successor(group, &election);
    return election;
}

struct state election_state(const struct group *group, const struct election *election,
                            uint64_t epoch) {
    const struct member *winner = election->winner;
    struct state state = group->state;
    if (state.term != 0 && winner->leads == state.epoch) {
        state.term++;
        state.primary = winner->identity;
        return state;
    }
    struct progress floor = election->floor;
    if (election->starts_afresh) {
        state.inherited = 0;
        floor = (struct progress){.epoch = winner->report.is_empty ? 0 : epoch};
    }
    state_begin_epoch(&state, &winner->identity, epoch, floor);
    for (const struct member *each = group->members; each < group->members + group->member_count;
         each++)
        if (each != winner && has_reported(group, each) && rank_of(&state, each) != RANK_LACKING)
            voters_add(&state.voters, &each->identity);
    return state;
}
