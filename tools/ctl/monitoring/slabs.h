/* The slabs command. */
#ifndef CTL_MONITORING_SLABS_H
#define CTL_MONITORING_SLABS_H

#include "ctl/common/command.h"

int run_slabs(const struct invocation *call);

#endif
