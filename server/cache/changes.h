/* The replication log: the keys that commands may have changed, and the flushes, in order.
 *
 * It is a ring of fixed size that all replicas share. It holds no values: a replica is sent the
 * key's state at the time of asking. Nobody waits for a replica; one that falls off the end of the
 * ring copies everything again. */
#ifndef CACHE_CHANGES_H
#define CACHE_CHANGES_H

#include "base/buffer.h"
#include "base/wait_list.h"

struct changes;

enum change_kind {
    CHANGE_ITEM,
    CHANGE_HEADER, /* the value stayed as it was */
    CHANGE_FLUSH,
    CHANGE_TIMESTAMPED, /* in the log for a peer */
    CHANGE_PREFIX,      /* the key is that of a flush_prefix, on an engine that evicts */
};

struct change {
    enum change_kind kind;
    struct span key;    /* empty for a flush */
    pc_time flush_time; /* for which a flush was scheduled, or 0 when it takes effect */
    uint64_t timestamp;
};

static inline bool change_is_of_key(const struct change *change) {
    return change->kind != CHANGE_FLUSH && change->kind != CHANGE_PREFIX;
}

enum { CHANGE_ENTRY_MAX = UINT16_MAX + 16 };

/* `size` is at least that of the largest entry. */
struct changes *changes_create(size_t size);
void changes_destroy(struct changes *changes);

/* Call these after the engine has made the change. The first returns the new end. */
uint64_t changes_note(struct changes *changes, enum change_kind kind, struct span key);
void changes_note_flush(struct changes *changes, pc_time when);
void changes_note_timestamped(struct changes *changes, struct span key, uint64_t timestamp);

/* Everyone on this list, whose topic is 0, is resumed at the next entry. */
struct wait_list *changes_readers(struct changes *changes);

/* Forgets every entry, so that all replicas check all their keys. */
void changes_discard(struct changes *changes);

/* A position counts the bytes ever logged. This one is just after the last entry. */
uint64_t changes_end(struct changes *changes);

/* Whether all that follows `position` is still there. */
bool changes_contain(struct changes *changes, uint64_t position);

/* The same, and none of it is a flush. */
bool changes_are_keys_from(struct changes *changes, uint64_t position);

/* Appends to `entries` what follows `position`, up to `limit` bytes, so that the last entry may be
 * cut short. If that part of the log is gone, or never was, it starts at the oldest entry instead.
 * Returns where it started. */
uint64_t changes_read(struct changes *changes, uint64_t position, size_t limit,
                      struct buffer *entries);

/* Takes one whole entry off what changes_read gave. A position comes from a client, so any bytes
 * are safe. */
bool changes_next(struct span *entries, struct change *change);

#endif
