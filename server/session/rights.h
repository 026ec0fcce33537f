/* Whether a client may make a request. */
#ifndef SESSION_RIGHTS_H
#define SESSION_RIGHTS_H

#include "turn.h"

/* Returns OUTCOME_DONE, or the outcome that refuses it. It takes from the request any option that
 * the client may not use. Control and statistics commands that need more than reading check for
 * themselves. */
enum outcome rights_admit(const struct turn *turn, struct request *request);

#endif
