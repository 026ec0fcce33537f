/* The copy command. */
#include "copy.h"

#include "base/log.h"
#include "ctl/common/handshake.h"
#include "sink.h"
#include "source.h"

static bool store(void *context, const struct item *item) {
    return sink_store(context, item);
}

static bool copy(const struct invocation *call, struct peer *source, struct tally *tally,
                 bool *began) {
    struct sink sink = {.tally = tally, .keep_existing = call->text[WITH_KEEP_EXISTING]};
    *began = sink_open(&sink, call->operands[1], &call->target_access) &&
             (!peer_is_same(source, &sink.peer) ||
              complain("%s and %s are the same server", source->where, sink.peer.where));
    bool whole = *began && source_fetch_all(source, call->text[WITH_PREFIX], tally, store, &sink);
    whole &= sink_drain(&sink) && sink_had_room(&sink);
    return sink_close(&sink) && whole;
}

int run_copy(const struct invocation *call) {
    struct tally tally = {.verb = "copied", .is_dry_run = call->text[WITH_DRY_RUN]};
    struct peer source;
    bool began = false;
    bool whole = peer_open(&source, call->operands[0], &call->access) &&
                 peer_require_meta(&source) && copy(call, &source, &tally, &began);
    whole &= peer_close(&source);
    return status_of(began && tally_finish(&tally) && whole);
}
