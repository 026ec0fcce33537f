/* The command pool stats. */
#ifndef CTL_POOL_STATS_H
#define CTL_POOL_STATS_H

#include "ctl/common/command.h"

int run_pool_stats(const struct invocation *call);

#endif
