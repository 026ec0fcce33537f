/* The `manage` command, by which `plugcachectl failover` tells a managed server its role.
 *
 *   manage status
 *   manage lead   RUN CLOCK EPOCH                    be the primary of that epoch, without a lease
 *   manage lease  RUN CLOCK EPOCH MS [VOTER,...]     take writes until MS milliseconds after CLOCK
 *   manage follow RUN CLOCK EPOCH trusted|guarded ADDRESS
 *   manage halt   RUN CLOCK                          take no more writes, from clients or a primary
 *
 * RUN and CLOCK come from a status. So a lease counts from before etcd was asked, however long the
 * request then takes to arrive; and a request is refused if a later one has overtaken it, or if the
 * server has restarted. */
#ifndef REPLICATION_MANAGE_H
#define REPLICATION_MANAGE_H

#include "replication.h"

/* `words` are the command's arguments. Only `status` and `lease` never wait for a disk. */
void manage_run(struct replication *replication, struct span words, struct buffer *reply);

#endif
