/* The stats command. */
#ifndef SESSION_STATS_H
#define SESSION_STATS_H

#include "turn.h"

void stats_run(struct turn *turn, const struct request *request);

#endif
