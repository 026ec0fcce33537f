/* The replication log: the keys that commands may have changed, and the flushes, in order.
 *
 * It is a ring of fixed size that all replicas share. It holds no values: a replica is sent the
 * key's state at the time of asking. Nobody waits for a replica; one that falls off the end of the
 * ring copies everything again. */
#ifndef CACHE_CHANGES_H
#define CACHE_CHANGES_H

#include "base/buffer.h"

struct changes;

/* An entry with an empty key is a flush: at `flush_time`, or at once if that is 0. */
struct change {
    struct span key;
    pc_time flush_time;
};

struct changes *changes_create(size_t size);
void changes_destroy(struct changes *changes);

/* Call these after the engine has made the change. */
void changes_note(struct changes *changes, struct span key);
void changes_note_flush(struct changes *changes, pc_time when);

/* A position counts the bytes ever logged. This one is just after the last entry. */
uint64_t changes_end(struct changes *changes);

/* Appends to `entries` what follows `position`, up to `limit` bytes, so that the last entry may be
 * cut short. False if that part of the log is gone, or never was. */
bool changes_read(struct changes *changes, uint64_t position, size_t limit, struct buffer *entries);

/* Takes one whole entry off what changes_read gave. */
bool changes_next(struct span *entries, struct change *change);

#endif
