/* The check command. It speaks Nagios's language even when it cannot start. */
#ifndef CTL_MONITORING_NAGIOS_H
#define CTL_MONITORING_NAGIOS_H

#include "ctl/common/command.h"

int run_check(const struct invocation *call);

/* Prints the state UNKNOWN with its reason, and returns that state's exit status. */
int nagios_unknown(const char *reason);

#endif
