/* Making OpenSSL's contexts from files. A function that fails has said why. */
#ifndef SECURITY_TLS_CONTEXT_H
#define SECURITY_TLS_CONTEXT_H

#include <openssl/ssl.h>
#include <stdbool.h>
#include <stdint.h>

struct tls_settings {
    bool enabled;
    bool session_cache;
    const char *chain_cert, *key, *ca_cert, *ciphers;
    uint64_t key_format; /* 1 for PEM, 2 for DER */
    uint64_t verify_mode;
    uint64_t min_version; /* 2 for TLS 1.2, 3 for 1.3 */
};

/* What a server's context and a client's have in common. */
SSL_CTX *tls_context_create(const SSL_METHOD *method, const struct tls_settings *settings);

/* It trusts ca_cert, or else the system's authorities, and shows chain_cert if there is one. */
SSL_CTX *tls_client_context(const struct tls_settings *settings);

/* Why OpenSSL last failed on this thread. It empties the thread's queue of errors. */
const char *tls_reason(void);

#endif
