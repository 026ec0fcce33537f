/* A replica's first request to a primary, which settles whether it may follow, and from where. */
#ifndef REPLICATION_GREETING_H
#define REPLICATION_GREETING_H

#include "role.h"
#include "upstream.h"

struct greeting {
    uint64_t epoch, end;           /* of the primary's log */
    struct message summary, offer; /* the latter is zeroed unless a MESSAGE_RESUME came */
    struct history ours, theirs;
    bool is_empty; /* our cache */

    /* greeting_adopt sets the rest. */
    bool resumes; /* if not, every key must be checked */
    uint64_t position;
    uint64_t whole_from;               /* the position at which we have caught up */
    uint64_t rewind_start, rewind_end; /* the keys in this stretch of our own log must be checked */
};

/* False if the link has failed. */
bool greeting_exchange(struct greeting *greeting, struct upstream *upstream, struct role *role);

/* These return NULL, or why not. The first asks the guard. The second takes the primary's history
 * for our own, and finds our place in its log. */
const char *greeting_objection(const struct greeting *greeting);
const char *greeting_adopt(struct greeting *greeting, struct role *role, bool may_resume);

#endif
