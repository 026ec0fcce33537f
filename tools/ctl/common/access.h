/* From the options for logins and TLS to what a link needs. */
#ifndef CTL_COMMON_ACCESS_H
#define CTL_COMMON_ACCESS_H

#include "command.h"

/* What the invocation's link options point to. */
struct secrets {
    SSL_CTX *tls;
    struct buffer accounts, target_accounts;
};

/* Fills call->access and call->target_access, or says why not. Release the secrets either way. */
bool access_prepare(struct invocation *call, struct secrets *secrets);
void access_release(struct secrets *secrets);

/* Puts this user of a file, or its first if that is NULL, into `options`, or says why not. They
 * point into `text`. */
bool access_read_login(const char *path, const char *user, struct buffer *text,
                       struct link_options *options);

#endif
