/* The command pool stats. */
#include "stats.h"

#include "ctl/common/decimal.h"
#include "ctl/common/statistics.h"
#include "pool.h"

enum figure { ITEMS, BYTES, LIMIT, GETS, HITS, SETS, EVICTIONS, CONNECTIONS, FIGURES };

static const char *const names[FIGURES] = {
    [ITEMS] = "curr_items",     [BYTES] = "bytes",
    [LIMIT] = "limit_maxbytes", [GETS] = "cmd_get",
    [HITS] = "get_hits",        [SETS] = "cmd_set",
    [EVICTIONS] = "evictions",  [CONNECTIONS] = "curr_connections"};

struct sums {
    double total[FIGURES];
    double most[FIGURES]; /* of any one server, for each unit of its weight */
    double weight;
};

static void print_row(const char *label, const double figures[FIGURES]) {
    printf("%-28s %11.0f %14.0f %7.1f %13.0f %5.1f %13.0f %11.0f %6.0f\n", label, figures[ITEMS],
           figures[BYTES], percent(figures[BYTES], figures[LIMIT]), figures[GETS],
           percent(figures[HITS], figures[GETS]), figures[SETS], figures[EVICTIONS],
           figures[CONNECTIONS]);
}

static bool add_server(const struct invocation *call, const struct member *member,
                       struct sums *sums) {
    struct statistics statistics = {0};
    struct peer peer;
    double figures[FIGURES];
    if (peer_open(&peer, member->where, &call->access) &&
        statistics_fetch(&peer, "", &statistics)) {
        for (enum figure figure = 0; figure < FIGURES; figure++) {
            figures[figure] = (double)statistics_number(&statistics, names[figure]);
            sums->total[figure] += figures[figure];
            if (figures[figure] / member->weight > sums->most[figure])
                sums->most[figure] = figures[figure] / member->weight;
        }
        sums->weight += member->weight;
        print_row(member->where, figures);
    } else {
        printf("%-28s %11s\n", member->where, "down");
    }
    statistics_free(&statistics);
    return peer_close(&peer);
}

/* How many times its fair share the most burdened server has. */
static double skew(const struct sums *sums, enum figure figure) {
    return sums->total[figure] > 0 ? sums->most[figure] * sums->weight / sums->total[figure] : 1;
}

int run_pool_stats(const struct invocation *call) {
    struct pool pool;
    struct sums sums = {0};
    int status = STATUS_USAGE;
    if (pool_read(&pool, call->operands[0])) {
        bool all_up = true;
        printf("%-28s %11s %14s %7s %13s %5s %13s %11s %6s\n", "server", "items", "bytes",
               "memory%", "gets", "hit%", "sets", "evictions", "conns");
        for (size_t i = 0; i < pool.count; i++)
            all_up &= add_server(call, &pool.members[i], &sums);
        print_row("total", sums.total);
        printf("\nskew: items %.2f, bytes %.2f, gets %.2f\n", skew(&sums, ITEMS),
               skew(&sums, BYTES), skew(&sums, GETS));
        status = status_of(all_up);
    }
    pool_free(&pool);
    return status;
}
