/* The top command. */
#ifndef CTL_MONITORING_TOP_H
#define CTL_MONITORING_TOP_H

#include "ctl/common/command.h"

int run_top(const struct invocation *call);

#endif
