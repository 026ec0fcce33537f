/* A stretch of the replication log, with each key's run of changes reduced to the last one. */
#ifndef REPLICATION_BACKLOG_H
#define REPLICATION_BACKLOG_H

#include "cache/changes.h"

struct backlog {
    struct buffer bytes; /* where the entries are, after backlog_read */
    uint64_t position;   /* and where they were in the log */
    struct span entries, rest;
    size_t number;       /* of the last entry taken, from 1 */
    bool *is_superseded; /* by that number */
};

/* The stretch that starts at `position`, or at the oldest entry if the log lacks that. Where it
 * ends does not depend on how much of it is left, so no key is passed over for ever. False if
 * memory has run out; close the backlog either way. */
bool backlog_read(struct backlog *backlog, struct changes *changes, uint64_t position,
                  uint64_t seed);
/* The same for those of `entries` that start early enough. They must outlast the backlog. */
bool backlog_open(struct backlog *backlog, struct span entries, size_t starts_before,
                  uint64_t seed);
void backlog_close(struct backlog *backlog);

/* Takes the next flush, or the next change that is its key's last in this stretch. */
bool backlog_next(struct backlog *backlog, struct change *change);

/* The bytes of the log that have been taken or passed over. */
static inline size_t backlog_taken(const struct backlog *backlog) {
    return backlog->entries.size - backlog->rest.size;
}

#endif
