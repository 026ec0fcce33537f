/* The stats command. */
#ifndef SESSION_STATS_H
#define SESSION_STATS_H

#include "turn.h"

/* Whether it reads items, and so may wait for a disk. */
bool stats_may_block(const struct request *request);
void stats_run(struct turn *turn, const struct request *request);

#endif
