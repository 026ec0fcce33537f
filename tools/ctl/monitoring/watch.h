/* The watch command. */
#ifndef CTL_MONITORING_WATCH_H
#define CTL_MONITORING_WATCH_H

#include "ctl/common/command.h"

int run_watch(const struct invocation *call);

/* For --help. */
void watch_describe_events(void);

#endif
