/* Acknowledgements of writes that are not yet durable. They are formatted at once, and kept in the
 * reply until the engine has settled their tickets. */
#ifndef SESSION_ACKS_H
#define SESSION_ACKS_H

#include "protocol/reply.h"

/* The reply's bytes from `start` on answer a write that is durable only once `ticket` is settled.
 */
void acks_defer(struct reply *reply, size_t start, pc_ticket ticket, const struct request *request);

/* Call once the reply's ticket is settled. The answer to each write that failed becomes an error.
 */
void acks_settle(struct reply *reply, const struct cache *cache);

#endif
