/* The commands pool where and pool plan. */
#include "plan.h"

#include "base/log.h"
#include "change.h"
#include "ctl/common/decimal.h"
#include "ctl/common/key.h"
#include "ctl/common/listing.h"

#include <inttypes.h>
#include <stdlib.h>

enum { SAMPLE_KEYS = 200000 };

int run_pool_where(const struct invocation *call) {
    struct placement placement;
    struct buffer key = {0};
    bool usable = placement_open(&placement, call, call->operands[0], call->text[WITH_SCHEME]);
    for (int i = 1; usable && i < call->operand_count; i++) {
        key.size = 0;
        usable = key_parse(&key, call->operands[i]);
        if (usable)
            puts(placement.pool.members[placement_find(&placement, buffer_span(&key))].where);
    }
    buffer_free(&key);
    placement_free(&placement);
    return usable ? STATUS_OK : STATUS_USAGE;
}

struct shares {
    uint64_t keys[SIDES], leaving, arriving;
};

struct plan {
    struct change change;
    struct shares *shares; /* for each node */
    size_t listed;         /* the node that is being listed */
    uint64_t keys, moving, strays;
};

static void count_key(struct plan *plan, size_t from, size_t to) {
    plan->keys++;
    plan->moving += from != to;
    plan->shares[from].keys[OLD]++;
    plan->shares[from].leaving += from != to;
    plan->shares[to].keys[NEW]++;
    plan->shares[to].arriving += from != to;
}

static bool count_listed(void *context, const struct listed *item) {
    struct plan *plan = context;
    if (change_find(&plan->change, OLD, item->key) == plan->listed)
        count_key(plan, plan->listed, change_find(&plan->change, NEW, item->key));
    else
        plan->strays++;
    return true;
}

/* Only the old servers are asked, so the new ones need not exist yet. */
static bool count_live_keys(struct plan *plan, const struct invocation *call) {
    bool listed = true;
    for (; listed && plan->listed < plan->change.count; plan->listed++) {
        const struct node *node = &plan->change.nodes[plan->listed];
        struct peer peer;
        if (!node->in[OLD])
            continue;
        if (peer_open(&peer, node->where, &call->access))
            list_keys(&peer, change_namespace(&plan->change), count_listed, plan);
        listed = peer_close(&peer);
    }
    return listed;
}

/* The keys are scattered, because a CRC spreads a plain count more evenly than real keys. */
static bool count_sample(struct plan *plan) {
    const struct change *change = &plan->change;
    for (uint64_t i = 1; i <= SAMPLE_KEYS; i++) {
        char text[24];
        size_t nodes[SIDES];
        snprintf(text, sizeof text, "%" PRIu64, i * UINT64_C(0x9e3779b97f4a7c15));
        for (enum side side = OLD; side < SIDES; side++)
            nodes[side] =
                change->node_of[side][placement_find(&change->sides[side], span_of(text))];
        count_key(plan, nodes[OLD], nodes[NEW]);
    }
    return true;
}

static void print_plan(const struct plan *plan, bool live) {
    double keys = (double)plan->keys;
    printf("%-28s %8s %8s %8s %9s\n", "server", "old%", "new%", "leaving%", "arriving%");
    for (size_t i = 0; i < plan->change.count; i++) {
        const struct shares *shares = &plan->shares[i];
        printf("%-28s %8.1f %8.1f %8.1f %9.1f\n", plan->change.nodes[i].where,
               percent((double)shares->keys[OLD], keys), percent((double)shares->keys[NEW], keys),
               percent((double)shares->leaving, keys), percent((double)shares->arriving, keys));
    }
    printf("\n%" PRIu64 " of %" PRIu64 " %s would move (%.1f%%).\n", plan->moving, plan->keys,
           live ? "keys" : "sample keys", percent((double)plan->moving, keys));
    if (plan->strays > 0)
        printf("%" PRIu64 " more are not where OLD places them.\n", plan->strays);
}

int run_pool_plan(const struct invocation *call) {
    struct plan plan = {0};
    bool live = call->text[WITH_LIVE];
    int status = STATUS_USAGE;
    if (change_open(&plan.change, call)) {
        plan.shares = calloc(plan.change.count, sizeof *plan.shares);
        status = status_of(!plan.shares ? complain("out of memory")
                           : live       ? count_live_keys(&plan, call)
                                        : count_sample(&plan));
    }
    if (status == STATUS_OK && plan.shares)
        print_plan(&plan, live);
    free(plan.shares);
    change_close(&plan.change);
    return status;
}
