/* Acknowledgements of writes that are not yet durable, or not yet on enough replicas. They are
 * formatted at once, and kept in the reply until that is settled. */
#ifndef SESSION_ACKS_H
#define SESSION_ACKS_H

#include "protocol/reply.h"

/* The reply's bytes from `start` on answer a write that waits for `commit`. */
void acks_defer(struct reply *reply, size_t start, struct commit commit,
                const struct request *request);

/* Call once the reply's commit is settled. The answer to each write that failed becomes an error,
 * and it then returns false. */
bool acks_settle(struct reply *reply, const struct cache *cache);

#endif
