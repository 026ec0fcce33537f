/* The companion's link to its server. server/replication/manage.h has the commands. */
#ifndef CTL_FAILOVER_MANAGED_H
#define CTL_FAILOVER_MANAGED_H

#include "ctl/common/statistics.h"
#include "group.h"

struct managed {
    const char *where;
    struct link_options access;
    struct peer peer;
    bool is_open;
    struct statistics status; /* as of the last managed_refresh */
    char error[512];
};

void managed_close(struct managed *server);

/* These return false, with `error` set, if the server cannot be reached or refuses. */
bool managed_refresh(struct managed *server);
/* The request carries the run and the clock of the last status. */
bool managed_request(struct managed *server, const char *verb, const char *format, ...)
    PC_PRINTF(3, 4);

static inline uint64_t managed_number(const struct managed *server, const char *name) {
    return statistics_number(&server->status, name);
}

struct progress managed_progress(const struct managed *server);
/* The epoch of which it is the primary, with or without a lease; or 0. */
uint64_t managed_leads(const struct managed *server);
/* False if that replica is not confirming the server's writes. */
bool managed_confirmed(const struct managed *server, uint64_t run, uint64_t *position);

#endif
