/* The commands ping, flush, promote, resync and backup. */
#ifndef CTL_ADMIN_ADMIN_H
#define CTL_ADMIN_ADMIN_H

#include "ctl/common/command.h"

int run_ping(const struct invocation *call);
int run_flush(const struct invocation *call);
int run_promote(const struct invocation *call);
int run_resync(const struct invocation *call);
int run_backup(const struct invocation *call);

#endif
