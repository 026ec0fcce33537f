/* TLS contexts: the server's, which can be reloaded, and one for connecting to a server. */
#ifndef ACCESS_TLS_H
#define ACCESS_TLS_H

#include "base/settings.h"

#include <openssl/ssl.h>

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

/* It trusts ca_cert, or else the system's authorities, and shows chain_cert if there is one. */
SSL_CTX *tls_client_context(const struct tls_settings *settings);

/* Why OpenSSL last failed on this thread. It empties the thread's queue of errors. */
const char *tls_reason(void);

#endif
