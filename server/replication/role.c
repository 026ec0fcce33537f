/* Loading and saving a server's history. */
#include "role.h"

#include "cache/copy.h"
#include "cache/metadata.h"

#include <sys/random.h>

static bool load(struct role *role) {
    struct buffer bytes = {0};
    bool loaded = cache_load_metadata(role->cache, &bytes);
    if (!loaded || (bytes.size > 0 && !history_decode(buffer_span(&bytes), &role->history)))
        complain("cannot read this server's role in replication; going on as if it had none");
    buffer_free(&bytes);
    return loaded;
}

static bool save(struct role *role, const struct history *history) {
    struct buffer bytes = {0};
    history_encode(history, &bytes);
    bool saved = !bytes.failed && cache_save_metadata(role->cache, buffer_span(&bytes));
    buffer_free(&bytes);
    return saved;
}

static bool is_same(const struct history *left, const struct history *right) {
    return left->flags == right->flags && left->count == right->count &&
           memcmp(left->terms, right->terms, left->count * sizeof *left->terms) == 0 &&
           strcmp(left->source, right->source) == 0;
}

static bool begin_term(struct history *history, bool is_unasked) {
    uint64_t term;
    if (getrandom(&term, sizeof term, 0) != sizeof term)
        return complain("cannot get random bytes");
    history_begin_term(history, is_unasked ? term | TERM_UNASKED : term & ~(uint64_t)TERM_UNASKED);
    return true;
}

bool role_open(struct role *role, struct cache *cache) {
    *role = (struct role){.cache = cache, .lock = PTHREAD_MUTEX_INITIALIZER};
    bool loaded = load(role);
    role->started_empty = (cache->changes || cache->is_replica) &&
                          (role->history.flags & HISTORY_PARTIAL || cache_is_empty(cache));
    if (cache->is_replica)
        return true;
    struct history history = role->history;
    bool was_replica = history.flags & HISTORY_REPLICA;
    if (history.count == 0 && !cache->changes)
        return true;
    if (!begin_term(&history, was_replica))
        return false;
    if (loaded && role_set_history(role, &history))
        return true;
    if (was_replica)
        return complain("this server was a replica, and cannot save that it is a primary now");
    if (role->history.count == 0) {
        role->history = history;
        complain("cannot save this server's history; its replicas will be held after it restarts");
    }
    return true;
}

struct history role_history(struct role *role) {
    pthread_mutex_lock(&role->lock);
    struct history history = role->history;
    pthread_mutex_unlock(&role->lock);
    return history;
}

bool role_set_history(struct role *role, const struct history *history) {
    pthread_mutex_lock(&role->lock);
    bool saved = is_same(history, &role->history) || save(role, history);
    if (saved)
        role->history = *history;
    if (saved && history->flags & HISTORY_PARTIAL)
        role->started_empty = true;
    pthread_mutex_unlock(&role->lock);
    return saved;
}

bool role_note_copy(struct role *role, bool is_whole) {
    struct history history = role_history(role);
    history.flags =
        is_whole ? history.flags & (uint8_t)~HISTORY_PARTIAL : history.flags | HISTORY_PARTIAL;
    if (!role_set_history(role, &history))
        return false;
    role->started_empty = !is_whole;
    return true;
}

bool role_begin_term(struct role *role) {
    struct history history = role_history(role);
    return begin_term(&history, false) && role_set_history(role, &history);
}

void role_refresh(struct role *role) {
    if (!cache_lost_metadata(role->cache))
        return;
    pthread_mutex_lock(&role->lock);
    if (role->history.count > 0)
        save(role, &role->history);
    pthread_mutex_unlock(&role->lock);
}
