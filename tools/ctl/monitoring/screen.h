/* The full screen of the top command. */
#ifndef CTL_MONITORING_SCREEN_H
#define CTL_MONITORING_SCREEN_H

#include "ctl/common/command.h"
#include "rates.h"

/* Whether a person is at a terminal that can show it. */
bool screen_is_there(void);

/* Until they quit. A server that is down is shown so, and tried again. */
bool screen_run(const struct invocation *call, struct gauge *gauges, size_t count);

#endif
