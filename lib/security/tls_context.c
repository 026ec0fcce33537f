/* TLS contexts. */
#include "tls_context.h"

#include "base/log.h"

#include <openssl/err.h>
#include <string.h>

const char *tls_reason(void) {
    unsigned long error = ERR_get_error();
    const char *reason =
        ERR_SYSTEM_ERROR(error) ? strerror(ERR_GET_REASON(error)) : ERR_reason_error_string(error);
    ERR_clear_error();
    return reason ? reason : "the connection was closed";
}

static bool check(bool succeeded, const char *what, const char *name) {
    return succeeded || complain("cannot use %s %s: %s", what, name, tls_reason());
}

static bool use_certificate(SSL_CTX *context, const struct tls_settings *settings) {
    const char *key = settings->key ? settings->key : settings->chain_cert;
    int format = settings->key_format == SSL_FILETYPE_ASN1 ? SSL_FILETYPE_ASN1 : SSL_FILETYPE_PEM;
    /* An empty pass phrase, so that OpenSSL never waits for one on the terminal. */
    SSL_CTX_set_default_passwd_cb_userdata(context, "");
    return check(SSL_CTX_use_certificate_chain_file(context, settings->chain_cert) == 1,
                 "the certificate", settings->chain_cert) &&
           check(SSL_CTX_use_PrivateKey_file(context, key, format) == 1 &&
                     SSL_CTX_check_private_key(context) == 1,
                 "the private key", key);
}

SSL_CTX *tls_context_create(const SSL_METHOD *method, const struct tls_settings *settings) {
    SSL_CTX *context = SSL_CTX_new(method);
    int oldest = settings->min_version == 3 ? TLS1_3_VERSION : TLS1_2_VERSION;
    if (check(context && SSL_CTX_set_min_proto_version(context, oldest), "TLS", "at all") &&
        (!settings->chain_cert || use_certificate(context, settings)) &&
        (!settings->ca_cert || check(SSL_CTX_load_verify_file(context, settings->ca_cert) == 1,
                                     "the authorities in", settings->ca_cert)) &&
        (!settings->ciphers || check(SSL_CTX_set_cipher_list(context, settings->ciphers) == 1,
                                     "the ciphers", settings->ciphers))) {
        /* Many clients just close. Our requests carry their lengths, so none is cut unnoticed. */
        SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_IGNORE_UNEXPECTED_EOF);
        return context;
    }
    SSL_CTX_free(context);
    return NULL;
}

SSL_CTX *tls_client_context(const struct tls_settings *settings) {
    SSL_CTX *context = tls_context_create(TLS_client_method(), settings);
    if (!context)
        return NULL;
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    if (!settings->ca_cert)
        SSL_CTX_set_default_verify_paths(context);
    return context;
}
