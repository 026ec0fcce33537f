/* Loading and saving a server's history. */
#include "role.h"

#include "base/number.h"
#include "base/random.h"
#include "cache/copy.h"
#include "cache/metadata.h"
#include "plugin/wrapping.h"

#include <fcntl.h>
#include <unistd.h>

/* A number for this boot of the machine; or, if the system does not tell, for this run. Never 0. */
static uint32_t present_boot(const struct role *role) {
    char digits[8];
    int fd = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
    bool is_known = fd >= 0 && read(fd, digits, sizeof digits) == sizeof digits;
    if (fd >= 0)
        close(fd);
    uint64_t seed = is_known ? get_big_endian(digits, sizeof digits) : role->run;
    return random_next(&seed) | 1;
}

/* Whether a power cut here could undo writes that were promised to be safe on a replica. In a group
 * another server has been elected before this one is back. */
static bool depends_on_boot(const struct role *role) {
    const struct cache *cache = role->cache;
    return cache->settings->min_replicas > 0 && !cache->settings->managed &&
           !plugin_survives_power_cuts(cache->plugin);
}

static void keep(struct role *role, const struct history *history) {
    role->history = *history;
    role->term = history->count > 0 ? history->terms[0] : 0;
    role->term_number = history->number;
    role->was_replica = history->flags & HISTORY_REPLICA;
}

static bool save(struct role *role, const struct history *history) {
    struct buffer bytes = {0};
    history_encode(history, &bytes);
    bool saved = !bytes.failed && cache_save_metadata(role->cache, buffer_span(&bytes));
    buffer_free(&bytes);
    return saved;
}

static bool load(struct role *role, bool *is_usable) {
    struct buffer bytes = {0};
    struct history history = {0};
    bool lacks_items;
    bool loaded = cache_load_metadata(role->cache, &bytes, &lacks_items);
    if (!loaded || (bytes.size > 0 && !history_decode(buffer_span(&bytes), &history)))
        complain("cannot read this server's role in replication; going on as if it had none");
    buffer_free(&bytes);
    if (lacks_items && history.count > 0) {
        history.flags |= HISTORY_PARTIAL;
        history.progress = (struct progress){0};
        *is_usable = save(role, &history) || complain("cannot save that some items were lost");
    }
    keep(role, &history);
    return loaded;
}

/* The caller has the lock. A primary has every write of its epoch, however far that gets. */
static bool change(struct role *role, struct history history) {
    history.progress = role->is_leading ? (struct progress){role->epoch, .position = UINT64_MAX}
                                        : timeline_progress(&role->timeline);
    bool saved = history_equals(&history, &role->history) || save(role, &history);
    if (saved)
        keep(role, &history);
    return saved;
}

static bool begin_term(struct role *role, uint64_t epoch, bool is_unasked) {
    pthread_mutex_lock(&role->lock);
    struct history history = role->history;
    history_begin_term(&history, epoch | (is_unasked ? TERM_UNASKED : 0));
    history.boot = depends_on_boot(role) ? present_boot(role) : 0;
    role->epoch = epoch;
    role->is_leading = true;
    role->is_leading = change(role, history);
    bool began = role->is_leading;
    pthread_mutex_unlock(&role->lock);
    return began;
}

static bool start_as_primary(struct role *role, bool loaded) {
    if (role->history.count == 0 && !role->cache->changes)
        return true;
    bool was_replica = role->was_replica;
    bool has_lost_power = role->history.boot && role->history.boot != present_boot(role);
    if (has_lost_power)
        complain("warning: the machine stopped before this server did, so its replicas may have "
                 "writes that it has lost; promote one, or have them drop those with plugcachectl "
                 "resync");
    if (loaded && begin_term(role, role->run, was_replica || has_lost_power))
        return true;
    if (has_lost_power)
        return complain("cannot save that this server may have lost writes");
    if (was_replica)
        return complain("this server was a replica, and cannot save that it is a primary now");
    role->is_leading = true;
    if (role->history.count == 0) {
        history_begin_term(&role->history, role->run);
        complain("cannot save this server's history; its replicas will be held after it restarts");
    }
    return true;
}

bool role_open(struct role *role, struct cache *cache) {
    *role = (struct role){.cache = cache, .lock = PTHREAD_MUTEX_INITIALIZER};
    if (!random_name(&role->run))
        return false;
    role->epoch = role->run;
    bool is_usable = true;
    bool loaded = load(role, &is_usable);
    role->started_empty = (cache->changes || cache->gate.is_replica) &&
                          (role->history.flags & HISTORY_PARTIAL || cache_is_empty(cache));
    timeline_init(&role->timeline, cache->changes, role->history.progress);
    return is_usable && (cache->gate.is_replica || start_as_primary(role, loaded));
}

void role_close(struct role *role) {
    struct cache *cache = role->cache;
    role_save_progress(role);
    if (role->is_leading && cache->changes && role->history.count > 0) {
        if (!cache->flushes.pending)
            role->history.progress =
                (struct progress){role->epoch, changes_end(cache->changes), true, .is_final = true};
        role->history.boot = 0;
        save(role, &role->history);
    }
    role_refresh(role);
}

struct history role_history(struct role *role) {
    pthread_mutex_lock(&role->lock);
    struct history history = role->history;
    pthread_mutex_unlock(&role->lock);
    return history;
}

bool role_set_history(struct role *role, const struct history *history) {
    pthread_mutex_lock(&role->lock);
    bool saved = change(role, *history);
    if (saved && history->flags & HISTORY_PARTIAL)
        role->started_empty = true;
    pthread_mutex_unlock(&role->lock);
    return saved;
}

bool role_note_copy(struct role *role, bool is_whole) {
    struct history history = role_history(role);
    uint8_t flags =
        is_whole ? history.flags & (uint8_t)~HISTORY_PARTIAL : history.flags | HISTORY_PARTIAL;
    bool changes = flags != history.flags;
    history.flags = flags;
    if (changes && !role_set_history(role, &history))
        return false;
    role->started_empty = !is_whole;
    return true;
}

bool role_begin_term(struct role *role, uint64_t epoch) {
    return begin_term(role, epoch, false);
}

void role_end_term(struct role *role) {
    timeline_step_down(&role->timeline, role->epoch);
    pthread_mutex_lock(&role->lock);
    role->is_leading = false;
    pthread_mutex_unlock(&role->lock);
}

void role_save_progress(struct role *role) {
    pthread_mutex_lock(&role->lock);
    if (!role->is_leading && role->history.flags & HISTORY_REPLICA)
        change(role, role->history);
    pthread_mutex_unlock(&role->lock);
}

void role_refresh(struct role *role) {
    if (!cache_lost_metadata(role->cache))
        return;
    pthread_mutex_lock(&role->lock);
    if (role->history.count > 0)
        save(role, &role->history);
    pthread_mutex_unlock(&role->lock);
}

const char *role_name(const struct role *role) {
    const struct gate *gate = &role->cache->gate;
    return gate_is_fenced(gate) ? "fenced" : gate->is_replica ? "replica" : "primary";
}

void role_report_progress(struct role *role, pc_emit *emit, void *context) {
    struct progress progress = timeline_progress(&role->timeline);
    uint64_t number = role->term_number;
    bool is_current = progress.epoch == (role->term & ~(uint64_t)TERM_UNASKED);
    emit(context, "replication_term", NULL,
         progress.epoch == 0 || number == 0 ? 0 : number - !is_current);
    emit(context, "replication_position", NULL, progress.position);
}

void role_report(struct role *role, pc_emit *emit, void *context) {
    struct progress progress = timeline_progress(&role->timeline);
    if (!role->cache->gate.is_replica)
        progress = (struct progress){role->epoch, .position = changes_end(role->cache->changes)};
    emit(context, "epoch", NULL, progress.epoch);
    emit(context, "position", NULL, progress.position);
    emit(context, "term", NULL, role->term);
    emit(context, "was_replica", NULL, role->was_replica);
    emit(context, "is_empty", NULL, role->started_empty && progress.epoch == 0);
}
