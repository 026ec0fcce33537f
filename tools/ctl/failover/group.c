/* Finding things in a group. */
#include "group.h"

const struct member *group_member_at(const struct group *group, const char *address) {
    for (size_t i = 0; i < group->member_count; i++)
        if (strcmp(group->members[i].identity.address, address) == 0)
            return &group->members[i];
    return NULL;
}

const struct member *group_member_of(const struct group *group, uint64_t run) {
    for (size_t i = 0; i < group->member_count; i++)
        if (group->members[i].identity.run == run)
            return &group->members[i];
    return NULL;
}

bool voters_have(const struct voters *voters, uint64_t run) {
    for (size_t i = 0; i < voters->count; i++)
        if (voters->each[i].run == run)
            return true;
    return false;
}

void voters_add(struct voters *voters, const struct identity *identity) {
    if (voters->count < MEMBERS_MAX && !voters_have(voters, identity->run))
        voters->each[voters->count++] = *identity;
}

void state_begin_epoch(struct state *state, const struct identity *primary, uint64_t epoch,
                       struct progress floor) {
    state->term++;
    state->primary = *primary;
    state->floor = floor;
    state->has_begun = false;
    state->inherited++;
    state->voters.count = 0;
    state->epoch_count += state->epoch_count < EPOCHS_MAX;
    memmove(state->epochs + 1, state->epochs, (state->epoch_count - 1) * sizeof epoch);
    state->epoch = state->epochs[0] = epoch;
}

bool state_supersedes(const struct state *state, uint64_t epoch, bool is_empty) {
    for (size_t i = 0; i < state->epoch_count; i++)
        if (state->epochs[i] == epoch)
            return i < state->inherited || is_empty;
    return false;
}
