/* Deleting every key that has a prefix. */
#ifndef CTL_KEYS_PREFIX_H
#define CTL_KEYS_PREFIX_H

#include "ctl/common/command.h"

int delete_by_prefix(const struct invocation *call);
/* For a dry run: says which queues that would empty, as no listing of keys shows them. */
int name_queues_by_prefix(const struct invocation *call);

#endif
