/* The rules of an election. */
#include "ctl/failover/election.h"
#include "suites.h"

#include <stdio.h>

enum { OLD_EPOCH = 2, EPOCH = 4, NEW_EPOCH = 6, FLOOR = 50, TERM = 7, RESTARTED = 100 };

static struct identity identity_of(unsigned server, bool has_restarted) {
    struct identity identity = {.run = server + (has_restarted ? RESTARTED : 0)};
    snprintf(identity.address, sizeof identity.address, "host%u:1", server);
    return identity;
}

/* Server 1 was the primary, and the next `voters` voted. */
static struct group group_of(uint64_t min_replicas, unsigned voters) {
    struct group group = {.state = {TERM, identity_of(1, false), EPOCH, true, min_replicas,
                                    .floor = {OLD_EPOCH, FLOOR}}};
    for (unsigned i = 0; i < voters; i++) {
        struct identity voter = identity_of(2 + i, false);
        voters_add(&group.state.voters, &voter);
    }
    return group;
}

static struct member *report(struct group *group, unsigned server, bool has_restarted,
                             uint64_t epoch, uint64_t position) {
    struct member *member = &group->members[group->member_count++];
    *member = (struct member){identity_of(server, has_restarted),
                              .report = {true,
                                         group->state.term,
                                         {epoch, position},
                                         .was_replica = server != 1 && epoch != 0,
                                         .is_empty = epoch == 0}};
    return member;
}

static uint64_t winner_of(const struct group *group) {
    const struct member *winner = election_hold(group).winner;
    return winner ? winner->identity.run % RESTARTED : 0;
}

/* The last acknowledged write is on `needed` of four voters, in every way that it can be, and every
 * subset of them reports. */
static void whoever_wins_has_the_last_acknowledged_write(void) {
    enum { VOTERS = 4, ACKNOWLEDGED = 90 };
    for (unsigned holders = 1; holders < 1 << VOTERS; holders++)
        for (unsigned present = 0; present < 1 << VOTERS; present++) {
            int needed = __builtin_popcount(holders);
            struct group group = group_of((uint64_t)needed, VOTERS);
            for (unsigned i = 0; i < VOTERS; i++)
                if (present >> i & 1)
                    report(&group, 2 + i, false, EPOCH, holders >> i & 1 ? ACKNOWLEDGED : 10 + i);
            uint64_t winner = winner_of(&group);
            CU_ASSERT_EQUAL(winner != 0, VOTERS - __builtin_popcount(present) < needed);
            CU_ASSERT(winner == 0 || holders >> (winner - 2) & 1);
        }
}

static void a_voter_that_has_restarted_or_reported_earlier_counts_as_missing(void) {
    struct group group = group_of(1, 2);
    report(&group, 2, false, EPOCH, 10);
    report(&group, 3, true, EPOCH, 20);
    CU_ASSERT_EQUAL(winner_of(&group), 0);
    group.member_count--;
    report(&group, 3, false, EPOCH, 20)->report.term--;
    CU_ASSERT_EQUAL(winner_of(&group), 0);
}

static void a_crashed_primary_wins_only_if_its_replicas_cannot(void) {
    struct group group = group_of(1, 2);
    report(&group, 1, true, EPOCH, UINT64_MAX);
    report(&group, 2, false, EPOCH, 10);
    CU_ASSERT_EQUAL(winner_of(&group), 1);
    report(&group, 3, false, EPOCH, 20);
    CU_ASSERT_EQUAL(winner_of(&group), 3);
    group.state.min_replicas = 0;
    CU_ASSERT_EQUAL(winner_of(&group), 1);
}

static void one_that_is_back_empty_wins_only_if_all_are(void) {
    struct group group = group_of(1, 1);
    report(&group, 1, true, 0, 0);
    CU_ASSERT_EQUAL(winner_of(&group), 0);
    report(&group, 2, true, 0, 0);
    CU_ASSERT_EQUAL(winner_of(&group), 1);
    struct election election = election_hold(&group);
    struct state state = election_state(&group, &election, NEW_EPOCH);
    CU_ASSERT(state.inherited == 1 && state.epoch == NEW_EPOCH);
    report(&group, 3, false, EPOCH, 5);
    CU_ASSERT_EQUAL(winner_of(&group), 0);
}

static void an_epoch_in_which_nothing_was_acknowledged_needs_only_the_floor(void) {
    struct group group = group_of(1, 2);
    report(&group, 2, false, OLD_EPOCH, FLOOR - 1);
    report(&group, 3, false, OLD_EPOCH, FLOOR - 2);
    CU_ASSERT_EQUAL(winner_of(&group), 0);
    report(&group, 4, false, OLD_EPOCH, FLOOR);
    CU_ASSERT_EQUAL(winner_of(&group), 4);
    group = group_of(1, 2);
    report(&group, 1, true, OLD_EPOCH, FLOOR); /* perhaps from a copy of its file */
    CU_ASSERT_EQUAL(winner_of(&group), 0);
    group.state.has_begun = false;
    CU_ASSERT_EQUAL(winner_of(&group), 1);
}

static void without_min_replicas_a_voter_must_vouch_for_the_winner(void) {
    struct group group = group_of(0, 2);
    report(&group, 4, false, EPOCH, 30);
    CU_ASSERT_EQUAL(winner_of(&group), 0);
    report(&group, 2, false, EPOCH, 20);
    CU_ASSERT_EQUAL(winner_of(&group), 4);
}

static void a_first_election_prefers_a_primary_with_items_and_takes_no_replica(void) {
    struct group group = {0};
    report(&group, 3, false, 0, 0);
    CU_ASSERT_EQUAL(winner_of(&group), 3);
    report(&group, 2, false, EPOCH, 20);
    CU_ASSERT_EQUAL(winner_of(&group), 0);
    report(&group, 4, false, OLD_EPOCH, 90)->report.was_replica = false;
    CU_ASSERT_EQUAL(winner_of(&group), 0);
    report(&group, 1, false, EPOCH, 20);
    CU_ASSERT_EQUAL(winner_of(&group), 1);
    group.members[1].report.is_given = false;
    CU_ASSERT_EQUAL(winner_of(&group), 0);
}

CU_TestInfo failover_tests[] = {
    TEST(whoever_wins_has_the_last_acknowledged_write),
    TEST(a_voter_that_has_restarted_or_reported_earlier_counts_as_missing),
    TEST(a_crashed_primary_wins_only_if_its_replicas_cannot),
    TEST(one_that_is_back_empty_wins_only_if_all_are),
    TEST(an_epoch_in_which_nothing_was_acknowledged_needs_only_the_floor),
    TEST(without_min_replicas_a_voter_must_vouch_for_the_winner),
    TEST(a_first_election_prefers_a_primary_with_items_and_takes_no_replica),
    CU_TEST_INFO_NULL};
