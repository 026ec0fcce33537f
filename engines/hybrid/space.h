/* Who may use the room in the file, and when the file grows or shrinks.
 *
 *   | the cleaner's reserve | for deletes | for stores: at most 7/8 of it is live |
 *
 * The reserve is enough to clean any one segment, and the eighth makes sure that cleaning gains
 * something. The disk holds the room for every slot, so all this works on a full disk too. */
#ifndef HYBRID_SPACE_H
#define HYBRID_SPACE_H

#include "budget.h"

enum shortage {
    SHORT_OF_NOTHING,
    SHORT_OF_ROOM,     /* which cleaning gives */
    SHORT_OF_CAPACITY, /* too much is live */
    SHORT_OF_KEYS      /* the keydir has had its share of -m */
};

/* One write, over all its tries. */
struct demand {
    uint32_t size;
    int64_t growth; /* of the live bytes */
    bool adds_key, is_delete;
    enum shortage shortage;
    uint32_t waits;      /* for the cleaner, where it may not evict */
    uint32_t vain_waits; /* in a row, for a pass that did nothing to help */
    bool is_waiting;
};

struct space {
    struct log *log;
    const struct budget *budget;
    const struct options *options;
    struct wakeup cleaning_needed;
    uint64_t signalled_sequence; /* guarded by the log's lock */

    pthread_mutex_t growth_lock; /* guards the sizes of the files; taken before the log's lock */
    tally file_bytes, keydir_file_bytes;
    _Atomic int64_t disk_was_full_at; /* or 0 */

    pthread_mutex_t lock; /* guards these; may be taken under the log's lock */
    pthread_cond_t pass_ended;
    uint64_t passes, passes_that_freed, passes_that_dropped;
    uint32_t waiters;
    _Atomic uint32_t wanted; /* the largest size that one of them has, or 0 */
    _Atomic uint32_t waiters_for_room;
};

void space_init(struct space *space, struct log *log, const struct budget *budget,
                const struct options *options);

/* Whether an item of this size leaves the cleaner room to move it. */
bool space_could_hold(const struct space *space, uint64_t size);

/* Whether a write may go ahead. The caller holds the log's lock. */
bool space_admits(struct space *space, struct demand *demand);
/* If not, call this with no lock held, and try again. It grows the file or waits for the cleaner,
 * and fails once that is of no use. */
pc_status space_await(struct space *space, struct demand *demand);
/* After the last try. Until then, others leave a write that has waited the room that it needs. */
void space_end_demand(struct space *space, struct demand *demand);

/* Sets what the saved keydirs take together. Fails if more would pass max_size. */
bool space_claim_for_keydirs(struct space *space, uint64_t bytes);
/* The most that a saved keydir takes. */
uint64_t space_keydir_file_size(const struct space *space);

/* ---- For the cleaner ---- */

/* The state of the file, as far as the choice of a segment depends on it. */
struct outlook {
    bool has_waiter;
    bool needs_room;
    bool is_full;    /* too much is live, or nearly */
    bool is_crowded; /* so much is live that cleaning is dear */
    bool may_evict;
    bool is_wasteful; /* far more is in use than is live */
    bool is_too_long; /* the last slot should go */
    uint64_t room;
    uint64_t room_beyond_reserve;
};

/* `cleaned` segments are about to be freed. */
struct outlook space_outlook(struct space *space, uint32_t cleaned);
/* Grows the file, if it may, until the cleaner has its reserve. A backup, for one, has none. */
void space_provide(struct space *space);
/* Cuts free slots off the file while it is too long. Returns whether it did. */
bool space_shrink(struct space *space);
/* Wakes the waiters. */
void space_end_pass(struct space *space, bool has_freed, bool has_dropped);

#endif
