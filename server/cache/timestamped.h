/* The storage of a server that has a peer: a layer over the engine, with the same functions.
 *
 * Each write gets a timestamp, which is kept as its CAS. A removal leaves a tombstone with
 * MARK_DELETED, which the layer hides. Both are logged for the peer. A flush is a timestamp too:
 * whatever is older than the latest flush is dropped, on both sides. */
#ifndef CACHE_TIMESTAMPED_H
#define CACHE_TIMESTAMPED_H

#include "base/clock.h"
#include "changes.h"
#include "hybrid_clock.h"
#include "operation.h"
#include "storage.h"

struct timestamped {
    struct storage engine;
    const struct clock *time;
    struct hybrid_clock clock;
    struct changes *changes; /* the writes that the peer needs, which are not those it sent */
    pc_time tombstone_seconds;
    _Atomic uint64_t flushed; /* the timestamp of the latest flush, or 0 */
};

/* Says why when it returns NULL. */
struct timestamped *timestamped_create(struct storage engine, const struct clock *time,
                                       size_t log_size, pc_time tombstone_seconds);
void timestamped_destroy(struct timestamped *layer);

/* It has no info, initialize or destroy. */
struct storage timestamped_storage(struct timestamped *layer);

pc_item timestamped_tombstone(const struct timestamped *layer, struct span key);

/* Raises `flushed`. */
void timestamped_note_flush(struct timestamped *layer, uint64_t timestamp);

/* The timestamp of a flush outlasts a restart as a tombstone under a key of its own. The first of
 * these gives what is saved there, or 0. */
uint64_t timestamped_load_flush(const struct timestamped *layer);
pc_status timestamped_save_flush(const struct timestamped *layer, uint64_t timestamp,
                                 pc_write *write);
bool timestamped_is_flush_key(struct span key);

#endif
