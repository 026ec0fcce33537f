/* Connecting to the upstream server, again and again. */
#include "connector.h"

#include "base/address.h"
#include "security/account_file.h"

#include <stdio.h>
#include <sys/eventfd.h>
#include <unistd.h>

enum { TIMEOUT_MILLISECONDS = 10000, FIRST_RETRY = 50, LONGEST_RETRY = 1000 };

/* For each connection, so that a renewed certificate is used. A bad one is passed over. */
static void reload_certificates(struct connector *connector) {
    SSL_CTX *context =
        connector->options.tls ? tls_client_context(&connector->settings->tls) : NULL;
    if (context) {
        SSL_CTX_free(connector->options.tls);
        connector->options.tls = context;
    }
}

static const char *account_path(const struct settings *settings) {
    return settings->replica_auth_file ? settings->replica_auth_file : settings->auth_file;
}

/* Takes over `text`, into which `lines` point. */
static void use_account(struct connector *connector, struct buffer *text,
                        const struct buffer *lines) {
    struct buffer old = connector->account_text;
    connector->options.user = BUFFER_ITEMS(lines, struct account_line)->user;
    connector->options.password = BUFFER_ITEMS(lines, struct account_line)->password;
    connector->account_text = *text;
    *text = old;
}

/* At the start and for each connection. A file that has gone bad is reported once. */
static bool read_account(struct connector *connector) {
    const char *path = account_path(connector->settings);
    struct buffer text = {0};
    struct buffer lines = {0};
    bool read = !path || (connector->account_is_stale ? account_file_try
                                                      : account_file_read)(path, &text, &lines);
    if (read && path)
        use_account(connector, &text, &lines);
    else if (!read && connector->account_text.size > 0 && !connector->account_is_stale)
        complain("the replica goes on with its old password");
    connector->account_is_stale = !read;
    buffer_free(&text);
    buffer_free(&lines);
    return read;
}

/* Returns whether the link was up before it failed. */
static bool connect_and_follow(struct connector *connector) {
    struct upstream *upstream = &connector->upstream;
    reload_certificates(connector);
    read_account(connector);
    enum link_state next = link_open(&upstream->link, upstream->address, &connector->options)
                               ? connector->follow(connector->context)
                               : LINK_DOWN;
    link_close(&upstream->link);
    return atomic_exchange(&upstream->state, next) == LINK_UP;
}

static void *run(void *context) {
    struct connector *connector = context;
    struct upstream *upstream = &connector->upstream;
    const char *error = upstream->link.error;
    char last_error[sizeof upstream->link.error] = "";
    int delay = FIRST_RETRY;
    do {
        if (connect_and_follow(connector)) {
            delay = FIRST_RETRY;
            *last_error = '\0';
        }
        if (strcmp(last_error, error) != 0 && upstream_sleep(upstream, 0))
            complain("cannot follow %s, and will keep trying: %s", upstream->address, error);
        memcpy(last_error, error, sizeof last_error);
        delay = delay < LONGEST_RETRY / 2 ? 2 * delay : LONGEST_RETRY;
    } while (upstream_sleep(upstream, delay));
    upstream->state = LINK_DOWN;
    return NULL;
}

bool connector_init(struct connector *connector, const struct settings *settings) {
    struct upstream *upstream = &connector->upstream;
    *connector = (struct connector){
        .settings = settings,
        .upstream = {.cancel = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK),
                     .caught_up_at = monotonic_milliseconds()},
        .options = {.timeout_milliseconds = TIMEOUT_MILLISECONDS, .cancel = &upstream->cancel}};
    return (upstream->cancel >= 0 || complain("out of descriptors")) && read_account(connector) &&
           (!(settings->replica_tls || settings->tls.enabled) ||
            (connector->options.tls = tls_client_context(&settings->tls)));
}

void connector_destroy(struct connector *connector) {
    if (connector->settings && connector->upstream.cancel >= 0)
        close(connector->upstream.cancel);
    SSL_CTX_free(connector->options.tls);
    buffer_free(&connector->account_text);
}

bool connector_takes(struct span address) {
    return address.size > 0 && address.size <= HISTORY_SOURCE_MAX &&
           !memchr(address.bytes, '\0', address.size) &&
           (memchr(address.bytes, '/', address.size) ||
            address_parse(address, 1, &(struct address){0}));
}

bool connector_start(struct connector *connector, struct span address, follow_function *follow,
                     void *context) {
    snprintf(connector->upstream.address, sizeof connector->upstream.address, "%.*s",
             (int)address.size, address.bytes);
    connector->follow = follow;
    connector->context = context;
    connector->is_running = pthread_create(&connector->thread, NULL, run, connector) == 0;
    return connector->is_running || complain("cannot start the thread that follows");
}

void connector_stop(struct connector *connector) {
    if (!connector->is_running)
        return;
    eventfd_write(connector->upstream.cancel, 1);
    pthread_join(connector->thread, NULL);
    eventfd_read(connector->upstream.cancel, &(eventfd_t){0});
    connector->is_running = false;
}
