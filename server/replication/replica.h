/* The replica's side of replication: a thread that follows the primary. */
#ifndef REPLICATION_REPLICA_H
#define REPLICATION_REPLICA_H

#include "cache/cache.h"

struct replica;

/* Reads the password and the certificates, while the server may still be root. These two say why
 * when they fail. The last two accept NULL. */
struct replica *replica_create(const struct settings *settings);
bool replica_start(struct replica *replica, struct cache *cache);
void replica_stop(struct replica *replica);
void replica_free(struct replica *replica);

/* Stops following, and opens the cache to writes. Any thread may call these. */
void replica_promote(struct replica *replica);
void replica_report(struct replica *replica, pc_emit *emit, void *context);
bool replica_has_note(const struct replica *replica);

#endif
