/* The server's side of TLS: its certificate, which can be reloaded. */
#ifndef ACCESS_TLS_H
#define ACCESS_TLS_H

#include "security/tls_context.h"

struct tls;

/* These say why when they fail. A failed reload leaves the old certificate in force. */
struct tls *tls_load(const struct tls_settings *settings);
bool tls_reload(struct tls *tls);
void tls_free(struct tls *tls);

/* The server's side of a new connection, or NULL. Any thread may call it. */
SSL *tls_accept(struct tls *tls);

/* Makes a connection require a client's certificate, or not ask for one, whatever the settings. */
void tls_set_mutual(SSL *ssl, bool mutual);

/* Since the certificate was last loaded. Any thread may call it. */
uint64_t tls_seconds_since_load(const struct tls *tls);

#endif
