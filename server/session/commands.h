/* Running a request that is neither batched nor a store. */
#ifndef SESSION_COMMANDS_H
#define SESSION_COMMANDS_H

#include "turn.h"

/* The request has been taken off the input. */
void commands_run(struct turn *turn, struct request *request);

#endif
