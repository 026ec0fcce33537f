/* What became of the items of a transfer, and its progress on a terminal. */
#ifndef CTL_TRANSFER_TALLY_H
#define CTL_TRANSFER_TALLY_H

#include "base/span.h"

#include <stdint.h>

struct tally {
    const char *verb; /* what has happened to those that are done: "copied" */
    bool is_dry_run;  /* they are only counted as if it had */
    bool is_quiet;    /* for the tool's own items: show no progress and no notes */
    uint64_t total;   /* items known of so far, or 0 */
    uint64_t done;
    uint64_t kept; /* the target had the key already */
    uint64_t gone; /* expired or deleted meanwhile, which is no loss */
    uint64_t lost;
    int64_t shown_at;
};

/* Updates the line of progress now and then, if the standard error is a terminal. */
void tally_show(struct tally *tally);

/* Takes that line away, to make room for a message. */
void tally_hide(struct tally *tally);

/* Counts a loss, and names the first few. */
void tally_lose(struct tally *tally, const char *where, struct span key, struct span reason);

/* In a dry run: prints that a key would be deleted or overwritten, which is the `action`. */
void tally_foretell(struct tally *tally, const char *action, const char *where, struct span key);

/* Prints the sums on the standard error. Items that were known of but never reached count as lost.
 * Returns whether none was lost. */
bool tally_finish(struct tally *tally);

#endif
