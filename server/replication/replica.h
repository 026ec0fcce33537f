/* The replica's side of replication: a thread that follows the primary. */
#ifndef REPLICATION_REPLICA_H
#define REPLICATION_REPLICA_H

#include "role.h"

struct replica;

/* Reads the password and the certificates, while the server may still be root. These two say why
 * when they fail. The last two accept NULL. */
struct replica *replica_create(const struct settings *settings);
bool replica_start(struct replica *replica, struct role *role);
void replica_stop(struct replica *replica);
void replica_free(struct replica *replica);

/* Any thread may call the rest. These two return NULL, or the reply that says why they failed. */

/* Stops following, and opens the cache to writes. */
const char *replica_promote(struct replica *replica);

/* Follows the primary even if that drops the only copy of some items, and checks every key. */
const char *replica_resync(struct replica *replica);

void replica_report(struct replica *replica, pc_emit *emit, void *context);

#endif
