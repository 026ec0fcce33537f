/* A group's records in etcd, one on each line: whatever decodes must encode to what decodes to the
 * same, and an election among them must name a member that has reported. */
#include "ctl/failover/election.h"
#include "ctl/failover/records.h"
#include "fuzz.h"

static void check_state(const struct state *state) {
    struct state again;
    json_t *first = records_encode_state(state);
    assert(records_decode_state(first, &again));
    json_t *second = records_encode_state(&again);
    assert(json_equal(first, second));
    json_decref(first);
    json_decref(second);
}

static void take(struct group *group, struct span line) {
    struct state state;
    json_t *value = json_loadb(line.bytes, line.size, 0, NULL);
    if (records_decode_state(value, &state)) {
        check_state(&state);
        group->state = state;
    }
    if (group->member_count < MEMBERS_MAX)
        group->member_count += records_decode_member(value, &group->members[group->member_count]);
    records_decode_switchover(value, &group->switchover);
    json_decref(value);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct group group = {0};
    for (struct span rest = {(const char *)data, size}; rest.size > 0;)
        take(&group, span_cut(&rest, '\n'));
    struct election election = election_hold(&group);
    assert(election.winner ? election.winner->report.is_given : election.obstacle != NULL);
    if (election.winner && group.state.term != UINT64_MAX) {
        struct state next = election_state(&group, &election, 2);
        check_state(&next);
    }
    return 0;
}
