/* The commands pool where and pool plan. */
#ifndef CTL_POOL_PLAN_H
#define CTL_POOL_PLAN_H

#include "ctl/common/command.h"

int run_pool_where(const struct invocation *call);
int run_pool_plan(const struct invocation *call);

#endif
