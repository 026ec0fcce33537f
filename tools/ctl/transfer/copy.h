/* The copy command. */
#ifndef CTL_TRANSFER_COPY_H
#define CTL_TRANSFER_COPY_H

#include "ctl/common/command.h"

int run_copy(const struct invocation *call);

#endif
