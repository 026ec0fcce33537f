/* Logging in. */
#ifndef SESSION_LOGIN_H
#define SESSION_LOGIN_H

#include "turn.h"

bool login_is_attempt(const struct turn *turn, const struct request *request);

/* Sets the turn's rights. The request is still at the start of the input. */
void login_run(struct turn *turn, const struct request *request);

#endif
