/* A replica's life: its thread connects, follows, and connects again. */
#include "replica.h"

#include "base/address.h"
#include "follower.h"
#include "security/account_file.h"

#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

enum { TIMEOUT_MILLISECONDS = 10000, FIRST_RETRY = 50, LONGEST_RETRY = 1000 };

struct replica {
    const struct settings *settings;
    struct buffer account_text;
    bool account_is_stale; /* the file could not be read again */
    struct link_options options;
    int cancel; /* an eventfd, readable once the thread has to end */
    pthread_t thread;
    bool started;
    struct follower follower;
};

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
    struct follower *follower = &replica->follower;
    const char *error = follower->link.error;
    char last_error[sizeof follower->link.error] = "";
    int delay = FIRST_RETRY;
    do {
        reload_certificates(replica);
        read_account(replica);
        if (follower_run(follower, &replica->options)) {
            delay = FIRST_RETRY;
            *last_error = '\0';
        }
        if (strcmp(last_error, error) != 0 && follower_sleep(follower, 0))
            complain("cannot follow %s, and will keep trying: %s", follower->primary, error);
        memcpy(last_error, error, sizeof last_error);
        delay = delay < LONGEST_RETRY / 2 ? 2 * delay : LONGEST_RETRY;
    } while (follower_sleep(follower, delay));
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
        .cancel = eventfd(0, EFD_CLOEXEC)};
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
    if (!follower_init(&replica->follower, role, replica->settings->replica_of, replica->cancel))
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
    follower_destroy(&replica->follower);
    SSL_CTX_free(replica->options.tls);
    buffer_free(&replica->account_text);
    free(replica);
}

const char *replica_promote(struct replica *replica) {
    struct applier *applier = &replica->follower.applier;
    if (!applier_lock(applier))
        return NULL;
    bool promoted = role_begin_term(applier->role);
    if (promoted) {
        applier->role->cache->is_replica = false;
        eventfd_write(replica->cancel, 1);
        complain("promoted: this server is a primary now; remove --replica-of before it restarts");
    }
    applier_unlock(applier);
    return promoted ? NULL : "SERVER_ERROR cannot save the new role, so this is still a replica";
}

const char *replica_resync(struct replica *replica) {
    if (!follower_resync(&replica->follower))
        return "SERVER_ERROR the link to the primary is down";
    complain("resync: taking the primary's items in place of this server's");
    return NULL;
}

void replica_report(struct replica *replica, pc_emit *emit, void *context) {
    static const char *const names[] = {
        [LINK_DOWN] = "down", [LINK_COPYING] = "copying", [LINK_UP] = "up", [LINK_HELD] = "held"};
    const struct follower *follower = &replica->follower;
    enum link_state state = follower->state;
    int64_t caught_up_at = follower->caught_up_at;
    emit(context, "replication_link", names[state], 0);
    emit(context, "replication_lag_bytes", NULL, follower->lag_bytes);
    emit(context, "replication_lag_ms", NULL, (uint64_t)(monotonic_milliseconds() - caught_up_at));
    emit(context, "replication_full_copies", NULL, follower->full_copies);
    emit(context, "replication_items_refused", NULL, follower->applier.items_refused);
}
