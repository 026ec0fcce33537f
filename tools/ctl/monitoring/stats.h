/* The stats command. */
#ifndef CTL_MONITORING_STATS_H
#define CTL_MONITORING_STATS_H

#include "ctl/common/command.h"

int run_stats(const struct invocation *call);

#endif
