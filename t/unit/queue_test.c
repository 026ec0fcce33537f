/* The set of a queue's numbers, against a plain array. */
#include "cache/number_set.h"
#include "suites.h"

#include <stdlib.h>

enum { RANGE = 5 * NUMBERS_PER_PAGE };
enum state { ABSENT, PRESENT, HELD };

static void check_next(const struct number_set *set, const enum state model[], uint64_t from,
                       bool even_if_claimed) {
    uint64_t found = from;
    while (from < RANGE && !(model[from] == PRESENT || (even_if_claimed && model[from] == HELD)))
        from++;
    CU_ASSERT(number_set_next(set, even_if_claimed, &found) ? found == from : from == RANGE);
}

static void a_number_set_agrees_with_a_model(void) {
    static enum state model[RANGE];
    struct number_set set = {0};
    uint64_t counts[HELD + 1] = {RANGE};
    unsigned seed = 1;
    for (int step = 0; step < 40000; step++) {
        /* Few numbers of each page are used, so that pages come and go. */
        uint64_t number = (uint64_t)rand_r(&seed) % 12 * (RANGE - 1) / 11;
        enum state old = model[number];
        enum state wish = (enum state)(rand_r(&seed) % 3);
        if (wish == ABSENT)
            CU_ASSERT(number_set_remove(&set, number) == (old != ABSENT))
        else if (old == ABSENT && wish == PRESENT)
            CU_ASSERT(number_set_add(&set, number))
        else
            CU_ASSERT(number_set_claim(&set, number, wish == HELD) == (old != ABSENT))
        counts[old]--;
        counts[model[number] = old == ABSENT && wish == HELD ? ABSENT : wish]++;
        CU_ASSERT(set.count == RANGE - counts[ABSENT] && set.claimed == counts[HELD]);
        CU_ASSERT(number_set_pages(&set) <= set.count + 1);
        check_next(&set, model, (uint64_t)rand_r(&seed) % RANGE, step % 2);
    }
    number_set_clear(&set);
}

CU_TestInfo queue_tests[] = {TEST(a_number_set_agrees_with_a_model), CU_TEST_INFO_NULL};
