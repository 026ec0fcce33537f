/* Starting and stopping replication, and changing roles. */
#include "replication.h"

#include "base/random.h"

#include <poll.h>

static bool has_upstream(const struct settings *settings) {
    return settings->replica_of || settings->peer || settings->managed;
}

bool replication_prepare(struct replication *replication, const struct settings *settings) {
    const char *address = settings->peer ? settings->peer : settings->replica_of;
    replication->settings = settings;
    pthread_mutex_init(&replication->change_lock, NULL);
    pthread_mutex_init(&replication->gate_lock, NULL);
    if (address && !connector_takes(span_of(address)))
        return complain("--%s: \"%s\" is not HOST:PORT", settings->peer ? "peer" : "replica-of",
                        address);
    return !has_upstream(settings) || connector_init(&replication->connector, settings);
}

bool replication_follow(struct replication *replication, struct span address,
                        struct assignment assignment) {
    follower_assign(&replication->follower, assignment);
    if (!connector_start(&replication->connector, address, follower_run, &replication->follower))
        return false;
    replication->following = assignment.epoch;
    return true;
}

void replication_stop_following(struct replication *replication) {
    connector_stop(&replication->connector);
    replication->following = 0;
}

bool replication_start(struct replication *replication, struct cache *cache) {
    const struct settings *settings = replication->settings;
    struct upstream *upstream = &replication->connector.upstream;
    struct role *role = &replication->role;
    upstream->cache = cache;
    if (!role_open(role, cache))
        return false;
    primary_init(&replication->primary, role);
    if (!has_upstream(settings))
        return true;
    if (!(settings->peer ? peer_init(&replication->peer, role, upstream)
                         : follower_init(&replication->follower, role, upstream)))
        return complain("out of memory");
    if (settings->peer)
        return connector_start(&replication->connector, span_of(settings->peer), peer_run,
                               &replication->peer);
    return (!(cache->plugin->capabilities & PC_PERSISTENT) ||
            saver_start(&replication->saver, role)) &&
           (settings->managed ||
            replication_follow(replication, span_of(settings->replica_of), (struct assignment){0}));
}

static bool is_drained(struct replication *replication) {
    enum { PEER_SILENCE = 2 };
    const struct cache *cache = replication->role.cache;
    struct primary *primary = &replication->primary;
    bool has_peer = cache->timestamped && primary->last_asked + PEER_SILENCE >= cache_now(cache);
    return quorum_all_reached(&primary->quorum, changes_end(cache->changes)) &&
           (!has_peer || primary->peer_stored == changes_end(cache->timestamped->changes));
}

void replication_drain(struct replication *replication) {
    enum { LONGEST_MILLISECONDS = 500 };
    struct cache *cache = replication->role.cache;
    if (!cache->changes || cache->gate.is_replica)
        return;
    pthread_mutex_lock(&replication->gate_lock);
    replication->last_request = INT64_MAX;
    cache->gate.closed_at = changes_end(cache->changes);
    pthread_mutex_unlock(&replication->gate_lock);
    int64_t deadline = monotonic_milliseconds() + LONGEST_MILLISECONDS;
    while (!is_drained(replication) && monotonic_milliseconds() < deadline)
        poll(NULL, 0, 1);
}

void replication_stop(struct replication *replication) {
    replication_stop_following(replication);
    saver_stop(&replication->saver);
    if (replication->primary.role)
        role_close(&replication->role);
}

void replication_destroy(struct replication *replication) {
    follower_destroy(&replication->follower);
    peer_destroy(&replication->peer);
    connector_destroy(&replication->connector);
}

bool replication_become_primary(struct replication *replication, uint64_t epoch) {
    if (!role_begin_term(&replication->role, epoch))
        return false;
    follower_assign(&replication->follower, (struct assignment){0});
    quorum_reset(&replication->primary.quorum);
    replication->role.cache->gate.is_replica = false;
    return true;
}

void replication_become_replica(struct replication *replication) {
    struct gate *gate = &replication->role.cache->gate;
    if (gate->is_replica)
        return;
    pthread_mutex_lock(&replication->gate_lock);
    gate->lease_end = 0;
    gate->is_replica = true;
    pthread_mutex_unlock(&replication->gate_lock);
    quorum_reset(&replication->primary.quorum);
    if (replication->role.cache->queues)
        queue_index_release_all(replication->role.cache->queues);
    role_end_term(&replication->role);
}

static const char *promote(struct replication *replication) {
    uint64_t epoch;
    if (!replication->role.cache->gate.is_replica)
        return NULL;
    replication_stop_following(replication);
    if (random_name(&epoch) && replication_become_primary(replication, epoch)) {
        complain("promoted: this server is a primary now; remove --replica-of before it restarts");
        return NULL;
    }
    replication_follow(replication, span_of(replication->settings->replica_of),
                       (struct assignment){0});
    return "SERVER_ERROR cannot save the new role, so this is still a replica";
}

const char *replication_promote(struct replication *replication) {
    if (replication->settings->managed)
        return "CLIENT_ERROR this server is --managed; use plugcachectl switchover";
    pthread_mutex_lock(&replication->change_lock);
    const char *error = promote(replication);
    pthread_mutex_unlock(&replication->change_lock);
    return error;
}

const char *replication_resync(struct replication *replication) {
    if (!replication->role.cache->gate.is_replica)
        return "CLIENT_ERROR this server is not a replica";
    if (!follower_resync(&replication->follower))
        return "SERVER_ERROR the link to the primary is down, or this server cannot write";
    complain("resync: taking the primary's items in place of this server's");
    return NULL;
}

void replication_report(struct replication *replication, pc_emit *emit, void *context) {
    const struct cache *cache = replication->role.cache;
    bool is_replica = cache->gate.is_replica;
    emit(context, "role", role_name(&replication->role), 0);
    if (is_replica || cache->timestamped) {
        upstream_report(&replication->connector.upstream, emit, context);
        emit(context, "replication_items_refused", NULL,
             replication->follower.applier.items_refused + replication->peer.items_refused);
    }
    if (is_replica)
        role_report_progress(&replication->role, emit, context);
    else if (cache->changes)
        primary_report(&replication->primary, emit, context);
}
