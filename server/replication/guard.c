/* The rule that keeps a replica from wiping the only copy of its items. */
#include "guard.h"

#define REMEDY "promote this server to keep its items, or drop them with plugcachectl resync"

const char *guard_objection(const struct history *ours, const struct history *theirs,
                            const struct message *summary, uint64_t epoch) {
    static const char lost[] = "it has lost its items, and this replica may hold the only copy; " //
        REMEDY " or with flush_all on the primary";
    if (history_continues(theirs, ours))
        return !history_forks_unasked(theirs, ours)
                   ? NULL
                   : "it has lost power, or it was a replica and nobody promoted it, so this "
                     "server may hold the only copy of newer writes; " REMEDY;
    if (ours->flags & HISTORY_UNNAMED && ours->terms[0] == epoch)
        return NULL;
    if (ours->count == 0)
        return "nothing shows that this server's items came from there, so it may hold the only "
               "copy; " REMEDY;
    if (!(ours->flags & HISTORY_REPLICA))
        return "this server was a primary, and may hold the only copy of its writes; " REMEDY;
    /* Release 1.0.0 has no history. It stops saying that it started empty at any flush_all, even
     * one whose time has not come. */
    if (theirs->flags & HISTORY_UNNAMED && summary->time != 0)
        return lost;
    if ((theirs->flags | ours->flags) & HISTORY_UNNAMED)
        return summary->flags & SUMMARY_STARTED_EMPTY ? lost : NULL;
    if (strcmp(ours->source, theirs->source) != 0)
        return "this replica's items came from another primary, and it may hold the only "
               "copy; " REMEDY;
    return summary->flags & SUMMARY_FLUSHED ? NULL : lost;
}
