/* A server's role in replication, its history and its progress, which a persistent engine keeps
 * across restarts. Any thread may call these. */
#ifndef REPLICATION_ROLE_H
#define REPLICATION_ROLE_H

#include "cache/cache.h"
#include "history.h"
#include "timeline.h"

struct role {
    struct cache *cache;
    uint64_t run;           /* a random name for this process */
    _Atomic uint64_t epoch; /* of a primary's log: a position means something only within one */
    struct timeline timeline;
    pthread_mutex_t lock;   /* held while saving */
    struct history history; /* as it was saved */
    bool is_leading;
    _Atomic uint64_t term; /* the newest in the history, or 0 */
    _Atomic uint64_t term_number;
    _Atomic bool was_replica;   /* it has HISTORY_REPLICA */
    _Atomic bool started_empty; /* and has not been given a whole copy since */
};

#define ROLE_UNSAVED "our own engine cannot save our role"

/* Starting without --replica-of or --managed promotes a replica. Says why when it fails. */
bool role_open(struct role *role, struct cache *cache);
/* Saves where a clean stop has left the server. */
void role_close(struct role *role);

struct history role_history(struct role *role);

/* These return false, and change nothing, if the history cannot be saved. */
bool role_set_history(struct role *role, const struct history *history);
bool role_note_copy(struct role *role, bool is_whole);
bool role_begin_term(struct role *role, uint64_t epoch);
void role_end_term(struct role *role);

void role_save_progress(struct role *role);

/* Saves the history again if the engine has dropped it, as one without metadata can. */
void role_refresh(struct role *role);

/* These never wait for a disk. The second says which writes a replica has, for an operator, and the
 * third the same of any server, for an election. */
const char *role_name(const struct role *role);
void role_report_progress(struct role *role, pc_emit *emit, void *context);
void role_report(struct role *role, pc_emit *emit, void *context);

#endif
