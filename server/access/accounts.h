/* The users, from a file or from the system's SASL library, and what each may do. */
#ifndef ACCESS_ACCOUNTS_H
#define ACCESS_ACCOUNTS_H

#include "security/account_file.h"

/* How long the answer to a failed login is kept back. */
enum { LOGIN_PENALTY_MILLISECONDS = 250 };

struct accounts;

/* These say why when they fail. A failed reload leaves the old users in force. */
struct accounts *accounts_load(const char *path);
/* `config` is as for cyrus_open. Each of these users may do everything. */
struct accounts *accounts_from_cyrus(const char *config);
bool accounts_reload(struct accounts *accounts);
void accounts_free(struct accounts *accounts);

/* USER@HOST is the same as USER, if HOST is this machine's name. With a file, it takes the same
 * time whether the user, the password or neither is wrong. */
enum rights accounts_check(struct accounts *accounts, struct span user, struct span password);

#endif
