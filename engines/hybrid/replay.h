/* Bringing the keydir up to date from the log, at the start.
 *
 * A broken record is either a write that never finished, which has replaced nothing, or damage to
 * one that did, whose older version must not come back. A later note of a sync tells which. */
#ifndef HYBRID_REPLAY_H
#define HYBRID_REPLAY_H

#include "keydir_file.h"

struct replay_result {
    uint64_t revision; /* the highest */
    uint64_t bytes;
    uint32_t resume_at; /* the offset at which the newest segment can go on, or 0 */
    /* Records that are dead, though the log no longer says so. The caller frees the array. */
    struct record_id *unlogged;
    size_t unlogged_count;
};

/* No other thread may run. It logs why it fails. */
pc_status replay_log(struct database *database, const struct saved_positions *saved,
                     struct replay_result *result);

#endif
