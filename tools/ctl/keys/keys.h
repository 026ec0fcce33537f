/* The commands keys, get, set and delete. */
#ifndef CTL_KEYS_KEYS_H
#define CTL_KEYS_KEYS_H

#include "ctl/common/command.h"

int run_keys(const struct invocation *call);
int run_get(const struct invocation *call);
int run_set(const struct invocation *call);
int run_delete(const struct invocation *call);

#endif
