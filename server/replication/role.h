/* A server's role in replication and its history, which a persistent engine keeps across restarts.
 * Any thread may call these. */
#ifndef REPLICATION_ROLE_H
#define REPLICATION_ROLE_H

#include "cache/cache.h"
#include "history.h"

struct role {
    struct cache *cache;
    pthread_mutex_t lock;
    struct history history;
    _Atomic bool started_empty; /* and has not been given a whole copy since */
};

/* Starting without --replica-of promotes a replica. Says why when it fails. */
bool role_open(struct role *role, struct cache *cache);

struct history role_history(struct role *role);

/* These return false, and change nothing, if the history cannot be saved. */
bool role_set_history(struct role *role, const struct history *history);
bool role_note_copy(struct role *role, bool is_whole);
bool role_begin_term(struct role *role);

/* Saves the history again if the engine has dropped it, as one without metadata can. */
void role_refresh(struct role *role);

#endif
