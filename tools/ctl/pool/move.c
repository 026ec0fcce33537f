/* The commands pool rebalance and pool clean. Either can be run again. */
#include "move.h"

#include "base/log.h"
#include "cleaner.h"
#include "ctl/common/listing.h"
#include "ctl/transfer/source.h"

#include <inttypes.h>

/* Clients that fail over leave some keys in odd places. Many more mean a wrong scheme or list. */
enum { STRAYS_TOLERATED_PERCENT = 20 };

struct move {
    const struct invocation *call;
    struct change change;
    struct tally tally;
    struct cleaner *cleaner; /* NULL for a rebalance */
    size_t node;             /* whose turn it is */
    struct spool chosen;
    uint64_t listed, strays;
};

/* A key that OLD places elsewhere is not the copy that clients have kept up to date, so it is not
 * copied. It is up for cleaning, though. */
static bool choose(void *context, const struct listed *item) {
    struct move *move = context;
    bool was_here = change_find(&move->change, OLD, item->key) == move->node;
    bool stays = change_find(&move->change, NEW, item->key) == move->node;
    move->listed++;
    move->strays += !was_here && !stays;
    return stays || !(was_here || move->cleaner) || spool_add(&move->chosen, item->key);
}

static bool scheme_is_plausible(struct move *move) {
    if (move->call->text[WITH_FORCE] ||
        move->strays * 100 <= move->listed * STRAYS_TOLERATED_PERCENT)
        return true;
    tally_hide(&move->tally);
    return complain("%s: %" PRIu64 " of its %" PRIu64
                    " keys belong there under neither pool. Check "
                    "--scheme, --namespace, and that the servers are spelt and ordered as in the "
                    "clients; or give --force",
                    move->change.nodes[move->node].where, move->strays, move->listed);
}

/* A target that has failed costs only its own keys. */
static bool send_on(void *context, const struct item *item) {
    struct change *change = context;
    sink_store(&change->nodes[change_find(change, NEW, item->key)].sink, item);
    return true;
}

static bool copy_chosen(struct move *move, struct sink *sink) {
    bool fetched =
        source_fetch(&sink->peer, &move->chosen, &move->tally, send_on, NULL, &move->change);
    for (size_t i = 0; i < move->change.count; i++)
        sink_drain(&move->change.nodes[i].sink);
    return fetched;
}

/* Returns whether to go on to the next server, as it does after one that has failed. */
static bool take_turn(struct move *move) {
    struct sink *sink = &move->change.nodes[move->node].sink;
    move->listed = move->strays = 0;
    bool done = list_keys(&sink->peer, change_namespace(&move->change), choose, move) &&
                scheme_is_plausible(move);
    if (done) {
        move->tally.total += move->chosen.count;
        done = move->cleaner ? cleaner_delete(move->cleaner, move->node, &move->chosen)
                             : copy_chosen(move, sink);
    }
    spool_free(&move->chosen);
    return done || peer_failed(&sink->peer);
}

/* While a server of NEW is out of reach, the old copies may be the only ones. */
static bool new_pool_is_up(const struct change *change) {
    for (size_t i = 0; i < change->count; i++)
        if (change->nodes[i].in[NEW] && peer_failed(&change->nodes[i].sink.peer))
            return complain("nothing was changed, because %s cannot be used",
                            change->nodes[i].where);
    return true;
}

static int run_move(const struct invocation *call, bool cleaning) {
    struct move move = {
        .call = call,
        .tally = {.verb = cleaning ? "deleted" : "copied", .is_dry_run = call->text[WITH_DRY_RUN]}};
    struct change *change = &move.change;
    struct cleaner cleaner = {
        .change = change, .tally = &move.tally, .forced = call->text[WITH_FORCE]};
    move.cleaner = cleaning ? &cleaner : NULL;
    if (!change_open(change, call)) {
        change_close(change);
        return STATUS_USAGE;
    }
    change_connect(change, call, &move.tally);
    for (size_t i = 0; !cleaning && i < change->count; i++)
        change->nodes[i].sink.receipt_prefix = change->receipt_prefix;
    bool began = new_pool_is_up(change) && (!cleaning || cleaner_may_start(&cleaner));
    bool whole = began;
    for (; whole && move.node < change->count; move.node++)
        if (cleaning || change->nodes[move.node].in[OLD])
            whole = take_turn(&move);
    /* A pool at work evicts all the time, so this is only a warning. */
    for (size_t i = 0; whole && !cleaning && i < change->count; i++)
        if (!change->nodes[i].in[OLD])
            sink_had_room(&change->nodes[i].sink);
    if (cleaning)
        cleaner_finish(&cleaner, whole);
    whole &= change_close(change);
    return status_of(began && tally_finish(&move.tally) && whole);
}

int run_pool_rebalance(const struct invocation *call) {
    return run_move(call, false);
}

int run_pool_clean(const struct invocation *call) {
    return run_move(call, true);
}
