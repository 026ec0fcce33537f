/* The restore command. */
#ifndef CTL_TRANSFER_RESTORE_H
#define CTL_TRANSFER_RESTORE_H

#include "ctl/common/command.h"

int run_restore(const struct invocation *call);

#endif
