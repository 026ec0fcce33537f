/* The commands pool rebalance and pool clean. */
#ifndef CTL_POOL_MOVE_H
#define CTL_POOL_MOVE_H

#include "ctl/common/command.h"

int run_pool_rebalance(const struct invocation *call);
int run_pool_clean(const struct invocation *call);

#endif
