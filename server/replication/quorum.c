/* Counting replicas' confirmations. */
#include "quorum.h"

#include <inttypes.h>
#include <stdio.h>

void quorum_init(struct quorum *quorum, struct cache *cache) {
    *quorum = (struct quorum){.cache = cache, .lock = PTHREAD_MUTEX_INITIALIZER};
}

void quorum_fail(struct quorum *quorum, uint64_t position) {
    tickets_settle(&quorum->cache->gate.confirmed, position, false);
}

void quorum_reset(struct quorum *quorum) {
    pthread_mutex_lock(&quorum->lock);
    quorum->count = quorum->voters.count = 0;
    quorum->acknowledged = quorum->ticks = 0;
    quorum->cache->gate.lacks_replicas = false;
    if (quorum->cache->changes)
        quorum_fail(quorum, changes_end(quorum->cache->changes));
    pthread_mutex_unlock(&quorum->lock);
}

static bool counts(const struct quorum *quorum, const struct confirmation *confirmation) {
    for (size_t i = 0; i < quorum->voters.count; i++)
        if (quorum->voters.runs[i] == confirmation->replica)
            return true;
    return !quorum->cache->settings->managed;
}

static uint64_t count_at(const struct quorum *quorum, uint64_t position) {
    uint64_t count = 0;
    for (size_t i = 0; i < quorum->count; i++)
        count += quorum->confirmations[i].position >= position &&
                 counts(quorum, &quorum->confirmations[i]);
    return count;
}

static void acknowledge(struct quorum *quorum) {
    struct gate *gate = &quorum->cache->gate;
    uint64_t needed = quorum->cache->settings->min_replicas;
    if (needed == 0 || count_at(quorum, 0) < needed)
        return;
    if (gate->lacks_replicas) {
        gate->lacks_replicas = false;
        complain("there are enough replicas again");
    }
    for (size_t i = 0; i < quorum->count; i++) {
        uint64_t position = quorum->confirmations[i].position;
        if (position > quorum->acknowledged && count_at(quorum, position) >= needed)
            quorum->acknowledged = position;
    }
    tickets_settle(&gate->confirmed, quorum->acknowledged, true);
}

void quorum_set_voters(struct quorum *quorum, const struct voters *voters) {
    pthread_mutex_lock(&quorum->lock);
    quorum->voters = *voters;
    acknowledge(quorum);
    pthread_mutex_unlock(&quorum->lock);
}

/* A newcomer may be one of the others after a restart, and must not count twice. So they confirm
 * again. */
static struct confirmation *find(struct quorum *quorum, uint64_t replica) {
    for (size_t i = 0; i < quorum->count; i++)
        if (quorum->confirmations[i].replica == replica)
            return &quorum->confirmations[i];
    if (quorum->count == REPLICAS_MAX)
        return NULL;
    for (size_t i = 0; i < quorum->count; i++)
        if (quorum->cache->settings->min_replicas > 1 &&
            quorum->confirmations[i].position > quorum->acknowledged)
            quorum->confirmations[i].position = quorum->acknowledged;
    return &quorum->confirmations[quorum->count++];
}

void quorum_confirm(struct quorum *quorum, uint64_t replica, int connection, uint64_t position) {
    pthread_mutex_lock(&quorum->lock);
    struct confirmation *confirmation = find(quorum, replica);
    if (confirmation) {
        *confirmation = (struct confirmation){replica, position, monotonic_milliseconds(),
                                              .connection = connection};
        acknowledge(quorum);
    }
    pthread_mutex_unlock(&quorum->lock);
}

void quorum_note_hang_up(struct quorum *quorum, int connection) {
    pthread_mutex_lock(&quorum->lock);
    for (size_t i = 0; i < quorum->count; i++)
        if (quorum->confirmations[i].connection == connection)
            quorum->confirmations[i].has_hung_up = true;
    pthread_mutex_unlock(&quorum->lock);
}

void quorum_note_lacking(struct quorum *quorum) {
    quorum->lacking_heard_at = monotonic_milliseconds();
}

static void forget_the_silent(struct quorum *quorum) {
    int64_t since =
        monotonic_milliseconds() - (int64_t)quorum->cache->settings->replication_timeout * 1000;
    quorum->cache->gate.lets_deletes_in =
        quorum->lacking_heard_at != 0 && quorum->lacking_heard_at >= since;
    for (size_t i = quorum->count; i-- > 0;)
        if (quorum->confirmations[i].heard_at < since)
            quorum->confirmations[i] = quorum->confirmations[--quorum->count];
}

static void time_out(struct quorum *quorum, uint64_t overdue) {
    struct gate *gate = &quorum->cache->gate;
    if (!gate->lacks_replicas && count_at(quorum, 0) < quorum->cache->settings->min_replicas) {
        gate->lacks_replicas = true;
        complain("refusing writes: fewer replicas than --min-replicas are up to date");
    }
    if (gate->lacks_replicas)
        overdue = changes_end(quorum->cache->changes);
    if (!ticket_settled(&gate->confirmed, overdue)) {
        quorum->timeouts++;
        quorum_fail(quorum, overdue);
    }
}

void quorum_tick(struct quorum *quorum) {
    const struct gate *gate = &quorum->cache->gate;
    pthread_mutex_lock(&quorum->lock);
    forget_the_silent(quorum);
    if (gate->needs_replicas && !gate->is_replica) {
        quorum->ends[quorum->ticks++ % QUORUM_TICKS] = changes_end(quorum->cache->changes);
        if (quorum->ticks >= QUORUM_TICKS)
            time_out(quorum, quorum->ends[quorum->ticks % QUORUM_TICKS]);
    }
    pthread_mutex_unlock(&quorum->lock);
}

bool quorum_all_reached(struct quorum *quorum, uint64_t position) {
    bool all = true;
    pthread_mutex_lock(&quorum->lock);
    for (size_t i = 0; i < quorum->count; i++)
        all = all && quorum->confirmations[i].position >= position;
    pthread_mutex_unlock(&quorum->lock);
    return all;
}

void quorum_report(struct quorum *quorum, pc_emit *emit, void *context) {
    uint64_t count = 0;
    pthread_mutex_lock(&quorum->lock);
    for (size_t i = 0; i < quorum->count; i++)
        count += !quorum->confirmations[i].has_hung_up && counts(quorum, &quorum->confirmations[i]);
    uint64_t timeouts = quorum->timeouts;
    pthread_mutex_unlock(&quorum->lock);
    emit(context, "replication_replicas", NULL, count);
    emit(context, "replication_min_replicas", NULL, quorum->cache->settings->min_replicas);
    emit(context, "replication_timeouts", NULL, timeouts);
}

void quorum_report_replicas(struct quorum *quorum, pc_emit *emit, void *context) {
    pthread_mutex_lock(&quorum->lock);
    emit(context, "acknowledged", NULL, quorum->acknowledged);
    for (size_t i = 0; i < quorum->count; i++) {
        char name[40];
        snprintf(name, sizeof name, "confirmed:%" PRIu64, quorum->confirmations[i].replica);
        emit(context, name, NULL, quorum->confirmations[i].position);
    }
    pthread_mutex_unlock(&quorum->lock);
}
