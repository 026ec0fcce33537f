/* The text commands that run the server rather than touch one item. To add one, add a row to the
 * table in control.c. */
#ifndef SESSION_CONTROL_H
#define SESSION_CONTROL_H

#include "turn.h"

void control_run(struct turn *turn, struct request *request);
bool control_may_block(const struct request *request);

#endif
