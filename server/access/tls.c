/* The server's side of TLS. */
#include "tls.h"

#include "base/clock.h"
#include "base/log.h"

#include <pthread.h>
#include <stdlib.h>

struct tls {
    const struct tls_settings *settings;
    pthread_mutex_t lock;
    SSL_CTX *context;          /* each connection holds a reference to the one that it began with */
    _Atomic int64_t loaded_at; /* in monotonic milliseconds */
};

static SSL_CTX *server_context(const struct tls_settings *settings) {
    static const int verify_modes[] = {
        SSL_VERIFY_NONE, SSL_VERIFY_PEER, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
        SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT | SSL_VERIFY_CLIENT_ONCE};
    static const unsigned char name[] = "plugcached";
    SSL_CTX *context = tls_context_create(TLS_server_method(), settings);
    if (!context)
        return NULL;
    SSL_CTX_set_verify(context, verify_modes[settings->verify_mode], NULL);
    if (settings->ca_cert)
        SSL_CTX_set_client_CA_list(context, SSL_load_client_CA_file(settings->ca_cert));
    SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER |
                                  SSL_MODE_RELEASE_BUFFERS);
    SSL_CTX_set_dh_auto(context, 1); /* or no DHE cipher would work */
    SSL_CTX_set_session_id_context(context, name, sizeof name - 1);
    if (!settings->session_cache) {
        SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
        SSL_CTX_set_options(context, SSL_OP_NO_TICKET);
        SSL_CTX_set_num_tickets(context, 0);
    }
    return context;
}

bool tls_reload(struct tls *tls) {
    SSL_CTX *context = server_context(tls->settings);
    if (!context)
        return false;
    pthread_mutex_lock(&tls->lock);
    SSL_CTX_free(tls->context);
    tls->context = context;
    tls->loaded_at = monotonic_milliseconds();
    pthread_mutex_unlock(&tls->lock);
    return true;
}

struct tls *tls_load(const struct tls_settings *settings) {
    struct tls *tls = malloc(sizeof *tls);
    if (!tls) {
        complain("out of memory");
        return NULL;
    }
    *tls = (struct tls){.settings = settings, .lock = PTHREAD_MUTEX_INITIALIZER};
    if (tls_reload(tls))
        return tls;
    free(tls);
    return NULL;
}

void tls_free(struct tls *tls) {
    if (tls)
        SSL_CTX_free(tls->context);
    free(tls);
}

SSL *tls_accept(struct tls *tls) {
    pthread_mutex_lock(&tls->lock);
    SSL *ssl = SSL_new(tls->context);
    pthread_mutex_unlock(&tls->lock);
    if (ssl)
        SSL_set_accept_state(ssl);
    return ssl;
}

void tls_set_mutual(SSL *ssl, bool mutual) {
    /* A session is resumed without a look at its certificate, so each kind keeps to its own. */
    const char *kind = mutual ? "plugcached mtls" : "plugcached btls";
    SSL_set_session_id_context(ssl, (const unsigned char *)kind, (unsigned)strlen(kind));
    SSL_set_verify(
        ssl, mutual ? SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT : SSL_VERIFY_NONE, NULL);
}

uint64_t tls_seconds_since_load(const struct tls *tls) {
    int64_t loaded_at = tls->loaded_at;
    return (uint64_t)(monotonic_milliseconds() - loaded_at) / 1000;
}
