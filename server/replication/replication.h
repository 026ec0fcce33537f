/* A server's part in replication, and the changes from one role to another. */
#ifndef REPLICATION_REPLICATION_H
#define REPLICATION_REPLICATION_H

#include "connector.h"
#include "follower.h"
#include "peer.h"
#include "primary.h"
#include "saver.h"

/* Zeroed, it may be destroyed. */
struct replication {
    const struct settings *settings;
    struct role role;
    struct primary primary;
    struct connector connector;
    struct follower follower; /* the connector runs this, or else `peer` */
    struct peer peer;
    struct saver saver;

    pthread_mutex_t change_lock; /* held through a change of role, which may wait for a disk */
    pthread_mutex_t gate_lock;   /* for changes to the gate, and `last_request` */
    int64_t last_request;        /* see manage.h */
    _Atomic uint64_t following;  /* the epoch that a managed server was told to follow, or 0 */
};

/* The first reads the password and the certificates, while the server may still be root. Both say
 * why when they fail. */
bool replication_prepare(struct replication *replication, const struct settings *settings);
bool replication_start(struct replication *replication, struct cache *cache);

/* While clients are still served: a primary stops taking writes, and gives its replicas and its
 * peer a moment to fetch the last ones. */
void replication_drain(struct replication *replication);
/* Once they are not. */
void replication_stop(struct replication *replication);
void replication_destroy(struct replication *replication);

/* Any thread may call the rest. These two return NULL, or the reply that says why they failed. */
const char *replication_promote(struct replication *replication);
const char *replication_resync(struct replication *replication);

void replication_report(struct replication *replication, pc_emit *emit, void *context);

/* The steps of a change of role. The caller has `change_lock`. */
void replication_stop_following(struct replication *replication);
bool replication_follow(struct replication *replication, struct span address,
                        struct assignment assignment);
/* For a replica that is not following. False if the new role cannot be saved. */
bool replication_become_primary(struct replication *replication, uint64_t epoch);
void replication_become_replica(struct replication *replication);

#endif
