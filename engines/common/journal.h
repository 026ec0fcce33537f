/* The journal: each write as a frame, in the order of their revisions.
 *
 * Two files take turns, by the parity of their generation. Writers append to the open generation
 * while the keeper moves the closed one into the base, and then empties its file. A frame holds a
 * key's whole new state and the whole ledger, so replaying one twice does no harm. */
#ifndef COMMON_JOURNAL_H
#define COMMON_JOURNAL_H

#include "files.h"
#include "hash.h"
#include "overlay.h"
#include "tally.h"

struct journal {
    const pc_host *host;
    const char *path; /* of the database */
    uint64_t id;
    int fds[2];

    pthread_mutex_t lock; /* guards the rest; taken after a key's lock */
    uint64_t generation;  /* the open one */
    uint64_t end;         /* of its file */
    struct ledger ledger;
    bool has_closed; /* the generation before it is not yet in the base */
    struct ledger closed_ledger;
    bool unsynced[2];
    bool tainted; /* a sync failed, so the open file may have a hole: nothing may follow it */
    pc_ticket ticket;
};

/* Opens both files and replays into the overlay what the sealed base lacks. Counts the frames that
 * had to be skipped in *damaged. On failure it has logged why. Call journal_close either way. */
pc_status journal_open(struct journal *journal, const pc_host *host, const char *path,
                       const struct seal *seal, struct overlay *overlay,
                       const struct hasher *hasher, tally *damaged);
/* With `remove`, the base has all of it, and the files go. */
void journal_close(struct journal *journal, bool remove);

struct replay {
    struct journal *journal;
    struct overlay *overlay;
    const struct hasher *hasher;
    tally *damaged;
};

/* The part of journal_open that reads one file's frames. Fails only for lack of memory. */
bool journal_replay(const struct replay *replay, struct bytes file);

/* The caller holds the lock for the rest. */

/* Writes the entry, which has no key if only the ledger changes. On success that ledger becomes
 * the journal's, and the entry gets its generation. On failure nothing has changed. */
bool journal_append(struct journal *journal, struct entry *entry, const struct ledger *ledger);
void journal_close_generation(struct journal *journal);

/* Empties the closed generation's file. This one needs no lock, and only the keeper calls it. */
bool journal_empty_closed(struct journal *journal);

#endif
