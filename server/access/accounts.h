/* The users of -Y FILE, and what each may do. */
#ifndef ACCESS_ACCOUNTS_H
#define ACCESS_ACCOUNTS_H

#include "base/span.h"

/* Each includes those before it. */
enum rights { RIGHTS_NONE, RIGHTS_READ, RIGHTS_WRITE, RIGHTS_ADMIN };

/* How long the answer to a failed login is kept back. */
enum { LOGIN_PENALTY_MILLISECONDS = 250 };

struct accounts;

/* These say why when they fail. A failed reload leaves the old users in force. */
struct accounts *accounts_load(const char *path);
bool accounts_reload(struct accounts *accounts);
void accounts_free(struct accounts *accounts);

/* Takes the same time whether the user, the password or neither is wrong. */
enum rights accounts_check(struct accounts *accounts, struct span user, struct span password);

#endif
