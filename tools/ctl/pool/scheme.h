/* Placing keys on a pool's servers exactly as a given client does. */
#ifndef CTL_POOL_SCHEME_H
#define CTL_POOL_SCHEME_H

#include "ctl/common/command.h"
#include "placement.h"

/* Reads the pool in `operand`. It says why it fails. Call placement_free either way. */
bool placement_open(struct placement *placement, const struct invocation *call, const char *operand,
                    const char *scheme_name);
void placement_free(struct placement *placement);

/* The index of the key's server. The key is as a client's caller gives it, without a namespace. */
size_t placement_find(const struct placement *placement, struct span key);

void schemes_describe(void);

#endif
