/* The command keys, and those for one key. */
#ifndef CTL_KEYS_KEYS_H
#define CTL_KEYS_KEYS_H

#include "ctl/common/command.h"

int run_keys(const struct invocation *call);
int run_get(const struct invocation *call);
int run_set(const struct invocation *call);
int run_info(const struct invocation *call);
int run_touch(const struct invocation *call);
/* For incr and decr. */
int run_count(const struct invocation *call);
int run_delete(const struct invocation *call);

#endif
