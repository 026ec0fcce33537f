/* A replica's life: its thread connects, follows, and connects again. */
#include "access/account_file.h"
#include "access/tls.h"
#include "base/address.h"
#include "follower.h"

#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

enum { TIMEOUT_MILLISECONDS = 10000, FIRST_RETRY = 50, LONGEST_RETRY = 1000 };

/* For each connection, so that a renewed certificate is used. A bad one is passed over. */
static void reload_certificates(struct replica *replica) {
    SSL_CTX *context = replica->options.tls ? tls_client_context(&replica->settings->tls) : NULL;
    if (context) {
        SSL_CTX_free(replica->options.tls);
        replica->options.tls = context;
    }
}

static const char *account_path(const struct settings *settings) {
    return settings->replica_auth_file ? settings->replica_auth_file : settings->auth_file;
}

/* Takes over `text`, into which `lines` point. */
static void use_account(struct replica *replica, struct buffer *text, const struct buffer *lines) {
    struct buffer old = replica->account_text;
    replica->options.user = BUFFER_ITEMS(lines, struct account_line)->user;
    replica->options.password = BUFFER_ITEMS(lines, struct account_line)->password;
    replica->account_text = *text;
    *text = old;
}

/* At the start and for each connection. A file that has gone bad is reported once. */
static bool read_account(struct replica *replica) {
    const char *path = account_path(replica->settings);
    struct buffer text = {0};
    struct buffer lines = {0};
    bool read = !path || (replica->account_is_stale ? account_file_try
                                                    : account_file_read)(path, &text, &lines);
    if (read && path)
        use_account(replica, &text, &lines);
    else if (!read && replica->account_text.size > 0 && !replica->account_is_stale)
        complain("the replica goes on with its old password");
    replica->account_is_stale = !read;
    buffer_free(&text);
    buffer_free(&lines);
    return read;
}

static void *run(void *context) {
    struct replica *replica = context;
    const char *primary = replica->settings->replica_of;
    char last_error[sizeof replica->link.error] = "";
    int delay = FIRST_RETRY;
    do {
        reload_certificates(replica);
        read_account(replica);
        replica->was_held = false;
        if (link_open(&replica->link, primary, &replica->options))
            follow(replica);
        if (replica->state == LINK_UP) {
            delay = FIRST_RETRY;
            *last_error = '\0';
        }
        replica->state = replica->was_held ? LINK_HELD : LINK_DOWN;
        if (strcmp(last_error, replica->link.error) != 0 && replica_sleep(replica, 0))
            complain("cannot follow %s, and will keep trying: %s", primary, replica->link.error);
        memcpy(last_error, replica->link.error, sizeof last_error);
        link_close(&replica->link);
        delay = delay < LONGEST_RETRY / 2 ? 2 * delay : LONGEST_RETRY;
    } while (replica_sleep(replica, delay));
    return NULL;
}

struct replica *replica_create(const struct settings *settings) {
    struct address address;
    struct replica *replica = malloc(sizeof *replica);
    if (!replica) {
        complain("out of memory");
        return NULL;
    }
    *replica = (struct replica){
        .settings = settings,
        .options = {.timeout_milliseconds = TIMEOUT_MILLISECONDS, .cancel = &replica->cancel},
        .cancel = eventfd(0, EFD_CLOEXEC),
        .applying = PTHREAD_MUTEX_INITIALIZER,
        .caught_up_at = monotonic_milliseconds()};
    if ((replica->cancel >= 0 || complain("out of descriptors")) &&
        (strchr(settings->replica_of, '/') ||
         address_parse(span_of(settings->replica_of), 1, &address) ||
         complain("--replica-of: \"%s\" is not HOST:PORT", settings->replica_of)) &&
        read_account(replica) &&
        (!(settings->replica_tls || settings->tls.enabled) ||
         (replica->options.tls = tls_client_context(&settings->tls))))
        return replica;
    replica_free(replica);
    return NULL;
}

bool replica_start(struct replica *replica, struct role *role) {
    replica->role = role;
    replica->cache = role->cache;
    if (!caller_init(&replica->caller, role->cache))
        return complain("out of memory");
    replica->started = pthread_create(&replica->thread, NULL, run, replica) == 0;
    return replica->started || complain("cannot start the replica's thread");
}

void replica_stop(struct replica *replica) {
    if (!replica || !replica->started)
        return;
    eventfd_write(replica->cancel, 1);
    pthread_join(replica->thread, NULL);
}

void replica_free(struct replica *replica) {
    if (!replica)
        return;
    if (replica->cancel >= 0)
        close(replica->cancel);
    caller_destroy(&replica->caller);
    SSL_CTX_free(replica->options.tls);
    buffer_free(&replica->account_text);
    free(replica);
}

const char *replica_promote(struct replica *replica) {
    const char *error = NULL;
    pthread_mutex_lock(&replica->applying);
    if (replica->cache->is_replica && !role_begin_term(replica->role)) {
        error = "SERVER_ERROR cannot save the new role, so this is still a replica";
    } else if (replica->cache->is_replica) {
        replica->cache->is_replica = false;
        eventfd_write(replica->cancel, 1);
        complain("promoted: this server is a primary now; remove --replica-of before it restarts");
    }
    pthread_mutex_unlock(&replica->applying);
    return error;
}

/* It holds for the primary that the operator sees now, and not for one that has restarted since. */
const char *replica_resync(struct replica *replica) {
    uint64_t epoch = replica->epoch;
    if (replica->state == LINK_DOWN)
        return "SERVER_ERROR the link to the primary is down";
    replica->resync_epoch = epoch;
    complain("resync: taking the primary's items in place of this server's");
    return NULL;
}

void replica_report(struct replica *replica, pc_emit *emit, void *context) {
    static const char *const names[] = {
        [LINK_DOWN] = "down", [LINK_COPYING] = "copying", [LINK_UP] = "up", [LINK_HELD] = "held"};
    enum link_state state = replica->state;
    int64_t caught_up_at = replica->caught_up_at;
    emit(context, "replication_link", names[state], 0);
    emit(context, "replication_lag_bytes", NULL, replica->lag_bytes);
    emit(context, "replication_lag_ms", NULL, (uint64_t)(monotonic_milliseconds() - caught_up_at));
    emit(context, "replication_full_copies", NULL, replica->full_copies);
    emit(context, "replication_items_refused", NULL, replica->items_refused);
}
