/* The commands with which an operator sees a group, and moves the role of primary. */
#ifndef CTL_FAILOVER_SWITCHOVER_H
#define CTL_FAILOVER_SWITCHOVER_H

#include "ctl/common/command.h"

int run_members(const struct invocation *call);
int run_switchover(const struct invocation *call);

#endif
