/* The usage command: what fills a server. */
#ifndef CTL_MONITORING_USAGE_H
#define CTL_MONITORING_USAGE_H

#include "ctl/common/command.h"

int run_usage(const struct invocation *call);

#endif
