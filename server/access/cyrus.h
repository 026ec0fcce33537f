/* Passwords that Cyrus SASL checks, as it does for memcached -S: those of saslpasswd2, or of
 * whatever else memcached.conf names. The library is loaded only when it is asked for, so that
 * nobody else has to install it. Use it from one thread at a time. */
#ifndef ACCESS_CYRUS_H
#define ACCESS_CYRUS_H

#include "base/span.h"

struct cyrus;

/* `config` is memcached.conf, or folders to look for it in, or NULL for the usual ones. Says why
 * when it fails. */
struct cyrus *cyrus_open(const char *config);
void cyrus_close(struct cyrus *cyrus);

bool cyrus_check(struct cyrus *cyrus, struct span user, struct span password);

#endif
