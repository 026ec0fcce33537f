/* The deletes of pool clean. */
#include "cleaner.h"

#include "base/log.h"
#include "ctl/common/key.h"
#include "ctl/transfer/source.h"
#include "partners.h"

#include <inttypes.h>
#include <stdlib.h>

/* The cleaning of one server. */
struct turn {
    struct cleaner *cleaner;
    struct sink *sink;
    bool has_deleted;
    struct spool missed;   /* the keys that their new servers lack */
    struct spool outdated; /* those of them that may go all the same */
};

/* A replica or a peer of an old server has every key, but only until that is deleted there. */
bool cleaner_may_start(const struct cleaner *cleaner) {
    struct change *change = cleaner->change;
    for (size_t i = 0; i < change->count && !cleaner->forced; i++)
        if (change->nodes[i].in[NEW] && change->nodes[i].sink.opened.is_replica)
            return complain("nothing was changed, because %s is a replica; promote it first",
                            change->nodes[i].where);
    return partners_are_absent(change, cleaner->forced);
}

static struct peer *owner_of(const struct turn *turn, struct span key) {
    struct change *change = turn->cleaner->change;
    return &change->nodes[change_find(change, NEW, key)].sink.peer;
}

static bool delete_key(struct turn *turn, struct span key) {
    struct sink *sink = turn->sink;
    if (!turn->has_deleted && !sink->tally->is_dry_run &&
        !receipts_delete_others(&sink->peer, turn->cleaner->change->receipt_prefix))
        return false;
    turn->has_deleted = true;
    return sink_delete(sink, key);
}

static bool delete_all(struct turn *turn, struct span batch) {
    while (batch.size > 0)
        if (!delete_key(turn, batch_next(&batch)))
            return false;
    return true;
}

/* It reads every answer even after a failure, since the other servers' turns are still to come. */
static bool delete_those_present(struct turn *turn, struct span batch) {
    bool going = true;
    for (struct span rest = batch; rest.size > 0;) {
        struct span key = batch_next(&rest);
        if (key_fits(owner_of(turn, key), key))
            key_ask_presence(owner_of(turn, key), key);
    }
    while (batch.size > 0) {
        struct span key = batch_next(&batch);
        struct peer *owner = owner_of(turn, key);
        bool is_present = false;
        if (key_fits(owner, key) && !key_read_presence(owner, &is_present))
            turn->sink->tally->lost++;
        else if (going)
            going = is_present ? delete_key(turn, key) : spool_add(&turn->missed, key);
    }
    return going;
}

static bool for_each_batch(struct turn *turn, struct spool *keys,
                           bool (*act)(struct turn *, struct span)) {
    struct span batch = {0};
    bool going;
    do {
        tally_show(turn->sink->tally);
        going = spool_read_batch(keys, &batch) && act(turn, batch);
    } while (going && batch.size > 0);
    return sink_drain(turn->sink) && going;
}

/* Comes after the keys were missed, so that an eviction up to then is noticed. */
static bool update_receipts(struct cleaner *cleaner) {
    struct change *change = cleaner->change;
    bool is_first = !cleaner->receipts;
    if (is_first && !(cleaner->receipts = calloc(change->count, sizeof *cleaner->receipts)))
        return complain("out of memory");
    for (size_t i = 0; i < change->count; i++) {
        struct peer *peer = &change->nodes[i].sink.peer;
        if (!is_first)
            receipts_confirm(peer, &cleaner->receipts[i]);
        else if (change->nodes[i].in[NEW] && !receipts_read(peer, &cleaner->receipts[i]) &&
                 !peer_failed(peer))
            return false;
    }
    return true;
}

static bool take_invalid(void *context, const struct item *item) {
    return spool_add(&((struct turn *)context)->outdated, item->key);
}

static bool take_missed(void *context, const struct item *item) {
    struct turn *turn = context;
    struct cleaner *cleaner = turn->cleaner;
    size_t owner = change_find(cleaner->change, NEW, item->key);
    char reason[sizeof(struct member) + 32];
    if (receipts_cover(&cleaner->receipts[owner], item))
        return spool_add(&turn->outdated, item->key);
    snprintf(reason, sizeof reason, "%s does not have it", cleaner->change->nodes[owner].where);
    tally_lose(cleaner->tally, turn->sink->peer.where, item->key, span_of(reason));
    cleaner->left++;
    return true;
}

bool cleaner_delete(struct cleaner *cleaner, size_t node, struct spool *keys) {
    struct turn turn = {.cleaner = cleaner, .sink = &cleaner->change->nodes[node].sink};
    bool done = for_each_batch(&turn, keys, cleaner->forced ? delete_all : delete_those_present);
    if (done && turn.missed.count > 0)
        done = update_receipts(cleaner) &&
               source_fetch(&turn.sink->peer, &turn.missed, cleaner->tally, take_missed,
                            take_invalid, &turn) &&
               for_each_batch(&turn, &turn.outdated, delete_all);
    spool_free(&turn.missed);
    spool_free(&turn.outdated);
    return done;
}

void cleaner_finish(struct cleaner *cleaner, bool whole) {
    struct change *change = cleaner->change;
    for (size_t i = 0; i < change->count; i++) {
        whole &= !peer_failed(&change->nodes[i].sink.peer);
        if (cleaner->receipts)
            receipts_free(&cleaner->receipts[i]);
    }
    free(cleaner->receipts);
    whole &= cleaner->tally->lost == 0 && !cleaner->tally->is_dry_run;
    for (size_t i = 0; whole && i < change->count; i++)
        if (change->nodes[i].in[NEW])
            receipts_delete(&change->nodes[i].sink.peer, change->receipt_prefix);
    tally_hide(cleaner->tally);
    if (cleaner->left > 0)
        complain("%" PRIu64 " items were left, because each may be the only copy; run pool "
                 "rebalance first, or give --force to delete them",
                 cleaner->left);
}
