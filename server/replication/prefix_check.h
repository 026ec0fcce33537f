/* After a flush_prefix, a replica may still have keys with that prefix which its primary had
 * evicted. So it goes through its own keys, and asks about those. One pass serves all the prefixes
 * that came before it began. */
#ifndef REPLICATION_PREFIX_CHECK_H
#define REPLICATION_PREFIX_CHECK_H

#include "base/buffer.h"

/* Each prefix is a MESSAGE_KEY. With too many of them, every key counts as having one. */
struct prefix_list {
    struct buffer prefixes;
    bool has_overflowed;
};

/* One of zeros has nothing to do. */
struct prefix_check {
    struct prefix_list waiting, current;
    uint64_t cursor; /* of the pass, in the listing of our own keys */
};

void prefix_check_destroy(struct prefix_check *check);

void prefix_check_add(struct prefix_check *check, struct span prefix);
bool prefix_check_is_due(const struct prefix_check *check);

/* `listed` has the keys from the cursor on, each a MESSAGE_KEY. Appends those to ask about. */
void prefix_check_choose(struct prefix_check *check, struct span listed, struct buffer *chosen);
/* Once the answers are applied. A cursor of 0 ends the pass. */
void prefix_check_advance(struct prefix_check *check, uint64_t cursor);

#endif
