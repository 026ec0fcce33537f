/* The dump command. */
#ifndef CTL_TRANSFER_DUMP_H
#define CTL_TRANSFER_DUMP_H

#include "ctl/common/command.h"

int run_dump(const struct invocation *call);

#endif
