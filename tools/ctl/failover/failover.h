/* The failover command. */
#ifndef CTL_FAILOVER_FAILOVER_H
#define CTL_FAILOVER_FAILOVER_H

#include "ctl/common/command.h"

int run_failover(const struct invocation *call);

#endif
