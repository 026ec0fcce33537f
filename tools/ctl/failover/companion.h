/* What the process beside a server knows, and the steps that all of its duties share. */
#ifndef CTL_FAILOVER_COMPANION_H
#define CTL_FAILOVER_COMPANION_H

#include "managed.h"
#include "registry.h"

/* Times are in monotonic milliseconds. */
struct companion {
    struct registry registry;
    struct managed server;
    struct identity identity; /* its run is the one that the lease stands for */
    uint64_t lease;           /* in etcd, or 0 */
    uint64_t lease_seconds;
    int64_t granted_until;    /* the server may take writes until then, at the latest */
    int64_t leaderless_since; /* or 0 */
    int64_t abstains_until;   /* after its server has failed to become the primary */

    /* The leader's. */
    int64_t led_since;
    bool is_unsure;        /* a change of the state has failed, and may yet take effect */
    bool knows_counted;    /* the next is what the server was last told */
    struct voters counted; /* whose confirmations count */

    char said[600];
};

/* Logs a line, unless it is the same as the last. Returns false. */
bool companion_say(struct companion *companion, const char *format, ...) PC_PRINTF(2, 3);

/* These say why when they fail. */

/* Writes this member's record, if it differs. `report` may be NULL. */
bool companion_publish(struct companion *companion, const struct report *report);
/* Stops the server's writes, from clients or from a primary, and then reads its status. */
bool companion_halt(struct companion *companion);

/* Ends the lease in etcd, once the server's own has surely ended. */
void companion_resign(struct companion *companion);

#endif
