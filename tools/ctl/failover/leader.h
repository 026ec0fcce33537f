/* The duties of the primary's companion: the server's lease, the voters, and handing over. */
#ifndef CTL_FAILOVER_LEADER_H
#define CTL_FAILOVER_LEADER_H

#include "companion.h"

/* For both, the server's status must be from before the lease in etcd was last kept alive, and the
 * group from after that. */
void leader_act(struct companion *companion);
/* Before the companion ends: hands over if a replica can take the role, and stops the writes. */
void leader_step_down(struct companion *companion);

#endif
