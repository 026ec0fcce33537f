/* A replica's life: its thread connects, follows, and connects again. */
#include "access/account_file.h"
#include "access/tls.h"
#include "base/address.h"
#include "base/number.h"
#include "follower.h"

#include <poll.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

enum { TIMEOUT_MILLISECONDS = 10000, FIRST_RETRY = 50, LONGEST_RETRY = 1000 };

/* No line of the text protocol can name it. */
static struct span note_key(void) {
    return span_of("plugcached\nreplica of");
}

bool replica_is_note(struct span key) {
    return span_equals(key, note_key());
}

bool replica_has_note(const struct replica *replica) {
    return replica->has_note;
}

void replica_write_note(struct replica *replica) {
    char epoch[8];
    pc_item note = item_for(note_key());
    note.value = epoch;
    note.value_size = (uint32_t)(put_big_endian(epoch, replica->epoch, sizeof epoch) - epoch);
    note.header.marks = MARK_HELD;
    if (replica->cache->plugin->info->capabilities & PC_PERSISTENT)
        replica->has_note = cache_import(&replica->caller, &note) == OUTCOME_DONE;
}

static void read_note(struct replica *replica) {
    pc_item note = item_for(note_key());
    replica->has_note =
        cache_export(&replica->caller, &note) == OUTCOME_DONE && note.value_size == 8;
    if (replica->has_note)
        replica->epoch = get_big_endian(note.value, 8);
    cache_release(replica->cache, &note);
}

bool replica_sleep(const struct replica *replica, int milliseconds) {
    return poll(&(struct pollfd){replica->cancel, POLLIN, 0}, 1, milliseconds) <= 0;
}

/* For each connection, so that a renewed certificate is used. A bad one is passed over. */
static void reload_certificates(struct replica *replica) {
    SSL_CTX *context = replica->options.tls ? tls_client_context(&replica->settings->tls) : NULL;
    if (context) {
        SSL_CTX_free(replica->options.tls);
        replica->options.tls = context;
    }
}

static void *run(void *context) {
    struct replica *replica = context;
    const char *primary = replica->settings->replica_of;
    char last_error[sizeof replica->link.error] = "";
    int delay = FIRST_RETRY;
    do {
        reload_certificates(replica);
        if (link_open(&replica->link, primary, &replica->options))
            follow(replica);
        if (replica->state == LINK_UP) {
            delay = FIRST_RETRY;
            *last_error = '\0';
        }
        if (replica->state != LINK_HELD)
            replica->state = LINK_DOWN;
        if (strcmp(last_error, replica->link.error) != 0 && replica_sleep(replica, 0))
            complain("cannot follow %s, and will keep trying: %s", primary, replica->link.error);
        memcpy(last_error, replica->link.error, sizeof last_error);
        link_close(&replica->link);
        delay = delay < LONGEST_RETRY / 2 ? 2 * delay : LONGEST_RETRY;
    } while (replica_sleep(replica, delay));
    return NULL;
}

static bool read_account(struct replica *replica, const char *path) {
    struct buffer lines = {0};
    bool read = account_file_read(path, &replica->account_text, &lines);
    if (read) {
        replica->options.user = BUFFER_ITEMS(&lines, struct account_line)->user;
        replica->options.password = BUFFER_ITEMS(&lines, struct account_line)->password;
    }
    buffer_free(&lines);
    return read;
}

struct replica *replica_create(const struct settings *settings) {
    const char *accounts =
        settings->replica_auth_file ? settings->replica_auth_file : settings->auth_file;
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
        .must_restart = true,
        .caught_up_at = monotonic_milliseconds()};
    if ((replica->cancel >= 0 || complain("out of descriptors")) &&
        (strchr(settings->replica_of, '/') ||
         address_parse(span_of(settings->replica_of), 1, &address) ||
         complain("--replica-of: \"%s\" is not HOST:PORT", settings->replica_of)) &&
        (!accounts || read_account(replica, accounts)) &&
        (!(settings->replica_tls || settings->tls.enabled) ||
         (replica->options.tls = tls_client_context(&settings->tls))))
        return replica;
    replica_free(replica);
    return NULL;
}

bool replica_start(struct replica *replica, struct cache *cache) {
    replica->cache = cache;
    if (!caller_init(&replica->caller, cache))
        return complain("out of memory");
    read_note(replica);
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

void replica_promote(struct replica *replica) {
    eventfd_write(replica->cancel, 1);
    pthread_mutex_lock(&replica->applying);
    if (replica->has_note && cache_evict(&replica->caller, note_key()) == OUTCOME_DONE)
        replica->has_note = false;
    if (atomic_exchange(&replica->cache->is_replica, false))
        complain("promoted: this server is a primary now; remove --replica-of before it restarts");
    pthread_mutex_unlock(&replica->applying);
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
